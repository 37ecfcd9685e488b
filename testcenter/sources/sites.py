"""Reading the files of a published site, from a folder or over HTTP."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from testcenter.core.errors import InputError
from testcenter.sources.http import Client, Patience, Reply, check_url

Fetch = Callable[[str], bytes | None]


@contextmanager
def opened_site(place: str) -> Iterator[Fetch]:
    """Yields a function that fetches a file by name, and returns None if the site has no such file."""
    if "://" not in place:
        folder = Path(place).parent if place.endswith("index.html") else Path(place)
        if not folder.is_dir():
            raise InputError("there is no such folder.", folder)
        yield (
            lambda name: path.read_bytes() if _is_plain(name) and (path := folder / name).is_file() else None
        )
        return
    root = check_url(place).removesuffix("index.html").rstrip("/")
    with closing(Client(Patience(attempts=3))) as client:
        yield lambda name: client.ask(f"{root}/{quote(name)}", _content) if _is_plain(name) else None


def _is_plain(name: str) -> bool:
    """The names come from the site, which is not trusted yet."""
    return not name.startswith("/") and ".." not in name.split("/") and name.isprintable()


def _content(reply: Reply) -> bytes | None:
    if reply.status not in (200, 404, 410):
        raise reply.refusal()
    return reply.body if reply.status == 200 else None
