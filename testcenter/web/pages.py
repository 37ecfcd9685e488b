"""The site's files.

Small ones come from memory, because each read in another thread must wait for Python's lock. On a busy
service that halves the median time of a page.
"""

import gzip
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from fastapi import Response
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

_SMALL_BYTES = 2**19


class Pages(StaticFiles):
    async def check_config(self) -> None:
        """Allows the folder to be missing, as it is until the first site is published."""

    async def get_response(self, path: str, scope: Any) -> Response:
        """Hidden files are not served, since an operator may keep a `.git` in the site."""
        if any(part.startswith(".") and part not in (".", ".well-known") for part in path.split("/")):
            raise HTTPException(404)
        return await super().get_response(path, scope)

    def file_response(
        self, full_path: Any, stat_result: os.stat_result, scope: Any, status_code: int = 200
    ) -> Response:
        response = super().file_response(full_path, stat_result, scope, status_code)
        request_headers = Headers(scope=scope)
        response.headers.update({"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"})
        is_whole_file = (
            isinstance(response, FileResponse) and scope["method"] == "GET" and "range" not in request_headers
        )
        if not is_whole_file or stat_result.st_size > _SMALL_BYTES:
            return response
        headers = {name: value for name, value in response.headers.items() if name != "content-length"}
        compressed = "gzip" in request_headers.get("accept-encoding", "")
        if compressed:
            headers |= {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        version = stat_result.st_ino, stat_result.st_mtime_ns, stat_result.st_size
        return Response(_content(full_path, version, compressed), status_code, headers)


@lru_cache(256)
def _content(path: str, version: object, compressed: bool) -> bytes:
    """`version` is only part of the cache's key, so that a file that changed is read again."""
    content = Path(path).read_bytes()
    return gzip.compress(content, 3) if compressed else content
