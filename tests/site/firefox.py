"""Drives a stock Firefox, which Playwright cannot. Mozilla's own client does not import on Python 3.13."""

import json
import socket
import subprocess
from contextlib import contextmanager

from tests.helpers import soon
from tests.site.browsing import DESKTOP, PATIENCE_MS

ENTER, HOME, SELECT_ALL = "\ue007", "\ue011", "\ue009a\ue000"
SETTINGS = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0}


@contextmanager
def launched(program, profile):
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in SETTINGS.items())
    (profile / "user.js").write_text("".join(lines))
    words = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port = profile / "MarionetteActivePort"
            assert soon(lambda: port.exists() and port.read_text()), "Firefox did not start"
            with socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as connection:
                yield Tab(connection.makefile("rwb"))
        finally:
            process.terminate()


class Tab:
    """Marionette's messages are WebDriver's commands as JSON, each after its length and a colon."""

    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self.command("NewSession")
        self.command("SetWindowRect", **DESKTOP)

    def _receive(self):
        length = b""
        while (digit := self._stream.read(1)).isdigit():
            length += digit
        return json.loads(self._stream.read(int(length)))

    def command(self, name, **arguments):
        message = json.dumps([0, 1, f"WebDriver:{name}", arguments]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, error
        return result

    def open(self, address):
        for url in ("about:blank", address):
            self.command("Navigate", url=url)

    def act(self, verb, selector, **arguments):
        """The verb is Click or SendKeys."""
        (element,) = self._find(selector).values()
        self.command(f"Element{verb}", id=element, **arguments)

    def point_at(self, selector):
        self._run("document.querySelector(arguments[0]).scrollIntoView({block: 'center'})", selector)
        moves = [{"type": "pointerMove", "x": x, "y": 0, "origin": self._find(selector)} for x in (1, 0)]
        self.command("PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": moves}])

    def shows(self, selector, text):
        script = "return document.querySelector(arguments[0])?.innerText.replaceAll('\\u00a0', ' ') ?? ''"
        return soon(lambda: text in self._run(script, selector), PATIENCE_MS / 1000)

    def _find(self, selector):
        return self.command("FindElement", using="css selector", value=selector)["value"]

    def _run(self, script, *arguments):
        return self.command("ExecuteScript", script=script, args=arguments)["value"]
