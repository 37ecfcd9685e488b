"""The site's files. Small ones come from memory, since each trip to a thread can wait on a busy one."""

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
        """There is no site until the first is published."""

    async def get_response(self, path: str, scope: Any) -> Response:
        """An operator may keep a `.git` in the site."""
        if any(part.startswith(".") and part not in (".", ".well-known") for part in path.split("/")):
            raise HTTPException(404)
        return await super().get_response(path, scope)

    def file_response(
        self, full_path: Any, stat_result: os.stat_result, scope: Any, status_code: int = 200
    ) -> Response:
        response = super().file_response(full_path, stat_result, scope, status_code)
        asked = Headers(scope=scope)
        response.headers.update({"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"})
        whole = isinstance(response, FileResponse) and scope["method"] == "GET" and "range" not in asked
        if not whole or stat_result.st_size > _SMALL_BYTES:
            return response
        headers = {name: value for name, value in response.headers.items() if name != "content-length"}
        if compressed := "gzip" in asked.get("accept-encoding", ""):
            headers |= {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        version = stat_result.st_ino, stat_result.st_mtime_ns, stat_result.st_size
        return Response(_content(full_path, version, compressed), status_code, headers)


@lru_cache(256)
def _content(path: str, version: object, compressed: bool) -> bytes:
    content = Path(path).read_bytes()
    return gzip.compress(content, 3) if compressed else content
