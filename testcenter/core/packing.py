"""The canonical bytes of values. Every hash in a center is the SHA-256 of one of these forms."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any


class PrefixHashes:
    """The SHA-256 of any first part of a text, at the cost of its last 32 kB."""

    _STRIDE = 2**15

    def __init__(self, text: bytes) -> None:
        self._text = memoryview(text)
        self._states = [hashlib.sha256()]
        for start in range(0, len(text) - self._STRIDE + 1, self._STRIDE):
            self._states.append(self._states[-1].copy())
            self._states[-1].update(self._text[start : start + self._STRIDE])

    def of_first(self, length: int) -> str:
        strides = length // self._STRIDE
        state = self._states[strides].copy()
        state.update(self._text[strides * self._STRIDE : length])
        return state.hexdigest()


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def canonical_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest(value: Any) -> str:
    return sha256(canonical_json(value).encode())


def derive_seed(*parts: str) -> int:
    """A seed from 1 to 2**31 - 1, which every language's generator accepts. pyCSEP ignores 0."""
    return int(digest(parts)[:15], 16) % (2**31 - 1) + 1


def pack(parts: Mapping[str, bytes], about: Mapping[str, Any] | None = None) -> bytes:
    """One line of JSON that names the parts and their sizes, then the parts in order of name."""
    return b"".join(_pieces(parts, about))


def packed_sha256(parts: Mapping[str, bytes], about: Mapping[str, Any] | None = None) -> str:
    """`sha256(pack(parts, about))`, without the copy."""
    hasher = hashlib.sha256()
    for piece in _pieces(parts, about):
        hasher.update(piece)
    return hasher.hexdigest()


def _pieces(parts: Mapping[str, bytes], about: Mapping[str, Any] | None) -> list[bytes]:
    names = sorted(parts)
    header = canonical_json({"about": about or {}, "parts": [[name, len(parts[name])] for name in names]})
    return [header.encode(), b"\n", *(parts[name] for name in names)]


def unpack(packed: bytes) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The inverse of `pack`."""
    position = packed.index(b"\n") + 1
    header = json.loads(packed[:position])
    parts = {}
    for name, size in header["parts"]:
        parts[name] = packed[position : position + size]
        position += size
    return parts, header["about"]
