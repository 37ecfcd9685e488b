"""Telling an operator's or a team's webhook."""

import json
from contextlib import closing
from datetime import datetime

from testcenter.core.times import iso
from testcenter.sources.http import Client, Patience, Reply, ServiceError, host_of

_PATIENCE = Patience(
    attempts=2, longest_pause_seconds=5, silence_seconds=10, reply_seconds=15, max_bytes=2**20
)


def post(url: str, event: str, subject: str, when: datetime, text: str, **more: str) -> None:
    message = {"event": event, "subject": subject, "time": iso(when), "message": text, **more}
    # Chat services read <...> as a mention or a link, and a model's author wrote part of this.
    message["text"] = f"testcenter: {text}".replace("<", "&lt;")

    def read(reply: Reply) -> None:
        if not 200 <= reply.status < 300:
            raise ServiceError(f"{host_of(url)} answered {reply.status}.")  # its text may echo the address

    with closing(Client(_PATIENCE)) as client:
        client.ask(url, read, send=json.dumps(message).encode(), headers={"Content-Type": "application/json"})
