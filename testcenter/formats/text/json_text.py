"""Strict JSON, in and out: no NaN and no Infinity."""

import json
import math
import re
from datetime import datetime
from typing import Any, NoReturn

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.times import iso
from testcenter.formats.files import MAX_TREE_BYTES, Source, check_nesting, too_deep

_NOT_BLANK = re.compile(r"\S")
# Each value takes tens of bytes of memory, and each list or object more. So beyond this many of them, a file
# must be as full as the tersest real ones, in which a list is a corner like [13.1,42.1] or a row of a table.
_FREE_ITEMS = 100_000
_BYTES_PER_CONTAINER, _VALUES_PER_LIST = 6, 20
_ANY_SHAPE_BYTES = 4 * 2**20  # a model's explanation may be one long curve


def to_json(value: Any) -> str:
    """A number that is not finite becomes null."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, datetime):
        return iso(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_json(source: Source, *, lenient: bool = False) -> Any:
    """The parsed document. `lenient` is for catalogs: it allows NaN, code pages and several documents."""

    def refuse(word: str) -> NoReturn:
        raise ValueError(f"{word} is not allowed")

    source.check_size(MAX_TREE_BYTES)
    if lenient or len(source.data) > _ANY_SHAPE_BYTES:
        _check_records(source)
    text = source.text if lenient else source.exact_text
    try:
        document = _documents(text) if lenient else json.loads(text, parse_constant=refuse)
    except json.JSONDecodeError as error:
        # In Shift JIS and Big5, the second byte of a letter can be that of a backslash.
        remedy = (
            "" if source.encoding or source.unicode_form else " It is not UTF-8 either. Save it as UTF-8."
        )
        raise InputError(f"this is not JSON: {error.msg}.{remedy}", source.name, error.lineno) from None
    except ValueError as error:
        raise InputError(f"this is not JSON: {error}.", source.name) from None
    except RecursionError:
        raise too_deep(source.name) from None
    check_nesting(document, source.name)
    return document


def _check_records(source: Source) -> None:
    """Refuses JSON that is nearly all empty records. Counting signs is many times as quick as parsing."""
    data = source.utf8
    objects, lists, keys, values = map(data.count, (b"{", b"[", b":", b","))
    if (
        objects + lists > _FREE_ITEMS + len(data) // _BYTES_PER_CONTAINER
        or objects > _FREE_ITEMS + keys
        or values > _FREE_ITEMS + _VALUES_PER_LIST * (lists + keys)
    ):
        raise InputError(
            f"its {max(objects + lists, values):,} values, lists and objects are nearly all empty, which is "
            f"beyond the limit for JSON of {len(data):,} bytes. Remove the empty records.",
            source.name,
        )


def _documents(text: str) -> Any:
    decoder, documents, end = json.JSONDecoder(), [], 0
    while start := _NOT_BLANK.search(text, end):
        document, end = decoder.raw_decode(text, start.start())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents
