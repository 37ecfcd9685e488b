"""Asking an RFC 3161 authority to vouch for the time."""

from contextlib import closing

from testcenter.core.errors import InputError
from testcenter.formats.proofs.rfc3161 import Stamp, read_stamp, stamp_request
from testcenter.sources.http import Client, Patience, Reply, ServiceError, check_url, host_of

_PATIENCE = Patience(attempts=2, silence_seconds=15, reply_seconds=30, max_bytes=2**20)


def ask_for_stamp(url: str, seal: str) -> Stamp:
    request, nonce = stamp_request(seal)

    def read(reply: Reply) -> Stamp:
        if reply.status != 200:
            raise reply.refusal()
        try:
            return read_stamp(reply.body, seal, nonce=nonce)
        except InputError as error:
            raise ServiceError(f"{host_of(url)} gave no timestamp: {error.cause}") from None

    with closing(Client(_PATIENCE)) as client:
        headers = {"Content-Type": "application/timestamp-query"}
        return client.ask(check_url(url), read, send=request, headers=headers)
