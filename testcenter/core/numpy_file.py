"""NumPy's `.npy` files that hold a list of records, with a named field for each column.

NumPy reads their header with Python's own parser, which in Python 3.11 fails now and then when two threads
use it. A sound forecast would then be sealed as failed, so the header is read here.
"""

import re

import numpy as np

from testcenter.core.errors import InputError
from testcenter.core.rows import Rows

_HEADER = re.compile(rb"\x93NUMPY(?:\x01\x00..|[\x02\x03]\x00....)\{([^\n]{0,10000})\n", re.DOTALL)
_FIELD = r"\('([^']*)', ?'([<>|](?:[biufUV]\d{1,6}|M8\[\w+\]))'\),? ?"
_FIELDS = re.compile(rf"'descr': ?\[((?:{_FIELD})+)\]")
_LENGTH = re.compile(r"'shape': ?\((\d{1,18}),\)")


def read_records(name: str, data: bytes) -> Rows:
    header = _HEADER.match(data)
    if header is None:
        raise InputError("it is not a valid NumPy file.", name)
    text = header[1].decode(errors="replace")
    described = _FIELDS.search(text)
    length = _LENGTH.search(text)
    if described is None or length is None:
        raise InputError("it must hold a list of records, whose fields are numbers, times or text.", name)
    try:
        layout = np.dtype(re.findall(_FIELD, described[1]))
        records = np.frombuffer(data, layout, int(length[1]), header.end())
    except (TypeError, ValueError) as error:
        raise InputError(f"it is not a valid NumPy file: {error}", name) from None
    fields = [field for field in layout.names or () if layout[field].kind != "V"]  # the others are padding
    columns = [records[field].copy() for field in fields]
    return Rows(name, fields, columns, np.arange(len(records)) + 1, unit="row")
