"""The replies of a download that is not finished, kept on disk so that the next attempt goes on from them."""

import json
import shutil
import zlib
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from testcenter.core.packing import pack, sha256, unpack
from testcenter.core.times import iso, utc
from testcenter.sources.http import Reply

_KEPT_FOR = timedelta(days=1)


class Partial:
    """A download of `what` that is to reach `end`. After an earlier attempt, `end` is that attempt's.

    A full disk or a damaged file only means that a request is made again.
    """

    def __init__(self, folder: Path, what: str, end: datetime, now: datetime) -> None:
        self._folder, self.end = folder, end
        with suppress(OSError, ValueError, KeyError, TypeError):
            plan = json.loads((folder / "plan.json").read_text())
            if plan["what"] == what and utc(plan["end"]) <= end and abs(now - utc(plan["begun"])) < _KEPT_FOR:
                self.end = utc(plan["end"])
                return
        self.discard()
        with suppress(OSError):
            folder.mkdir(parents=True)
            (folder / "plan.json").write_text(json.dumps({"what": what, "end": iso(end), "begun": iso(now)}))

    def __len__(self) -> int:
        return len(list(self._folder.glob("*.reply")))

    def get(self, url: str, again: int) -> tuple[Reply, datetime] | None:
        """A reply, and when it came. `again` tells apart the requests that ask the same to make sure."""
        with suppress(OSError, zlib.error):
            parts, about = unpack(zlib.decompress(self._path(url, again).read_bytes()))
            return Reply(url, about["status"], parts["body"]), utc(about["fetched_at"])
        return None

    def put(self, reply: Reply, again: int, fetched_at: datetime) -> None:
        packed = pack({"body": reply.body}, {"status": reply.status, "fetched_at": iso(fetched_at)})
        with suppress(OSError):
            self._path(reply.url, again).write_bytes(zlib.compress(packed, 1))

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, url: str, again: int) -> Path:
        return self._folder / f"{sha256(url.encode())}-{again}.reply"
