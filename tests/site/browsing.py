"""Serving a site, and browser tabs in which any fault fails the test."""

import functools
import http.server
import threading
from contextlib import contextmanager

from playwright.sync_api import expect

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
JAPAN = "experiments/japan/"
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def serving(center, spoil=lambda path: False):
    """The site below a sub-path of a web server. A request for which `spoil` is true gets a 503."""

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            self.send_error(503) if spoil(self.path) else super().do_GET()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=center)
    ) as server:
        server.handle_error = lambda *_: None  # a tab that was closed
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/site/"
        finally:
            server.shutdown()


@contextmanager
def visit(browser, site, viewport=DESKTOP, *, failing_loads=False, **options):
    """A tab in which a console error, a failed request, or one that would leave `site`, fails the test."""
    context, faults = browser.new_context(viewport=viewport, **options), []
    context.set_default_timeout(PATIENCE_MS)
    tab = context.new_page()
    if not failing_loads:
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda request: request.url.startswith((site, "data:")) or faults.append(request.url))
    try:
        yield tab
    finally:
        context.close()
    assert faults == []


def column(table, number):
    return [text.strip() for text in table.locator(f"tbody tr > :nth-child({number})").all_text_contents()]
