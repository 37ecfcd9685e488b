"""Reading a table from Parquet, within limits on what it unpacks to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.errors import InputError
from testcenter.formats.compressed.expansion import USUAL, Allowance, packed_too_tightly
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table

_VALUE_BYTES = 8
_MAX_COLUMNS = 5000


def is_parquet(source: Source) -> bool:
    return source.data.startswith(b"PAR1")


def read_parquet(source: Source, *, max_bytes: int, allowance: Allowance = USUAL) -> Table:
    """Checks the sizes before it reads, since a run of equal values packs into a few bytes however long."""
    import pyarrow.parquet as pq

    def check_size(size: int) -> None:
        if size > max_bytes:
            raise InputError(f"it unpacks to more than {max_bytes // 2**20:,} MB.", source.name)
        if not allowance.covers(size, file.metadata.num_rows, packed=source.stored_size):
            raise packed_too_tightly(source.name, "save it as CSV")

    try:
        file = pq.ParquetFile(pa.BufferReader(source.data))
        schema = file.schema_arrow
        if any(map(pa.types.is_nested, schema.types)):
            raise InputError("it has nested columns.", source.name)
        if len(schema) > _MAX_COLUMNS:
            raise InputError(f"it has {len(schema):,} columns; the limit is {_MAX_COLUMNS:,}.", source.name)
        check_size(_stated_size(file))
        compact = _read_compact(source, file)
        check_size(sum(_text_size(chunk) for column in compact.columns for chunk in column.chunks))
        columns = [_plain(column) for column in compact.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"it is not valid Parquet: {error}", source.name) from None
    return Table(source.name, schema.names, columns, np.arange(compact.num_rows) + 1, unit="row")


def _stated_size(file: "pa.parquet.ParquetFile") -> int:
    """The bytes of its values, or of its unpacked pages if those are more."""
    groups = [file.metadata.row_group(number) for number in range(file.metadata.num_row_groups)]
    rows = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
    row_bytes = sum(max(_VALUE_BYTES, column.length) for column in file.schema)
    return max(rows * row_bytes, sum(group.total_byte_size for group in groups))


def _read_compact(source: Source, file: "pa.parquet.ParquetFile") -> pa.Table:
    """Keeps text as a dictionary, because one long value repeated a million times is small on disk."""
    import pyarrow.parquet as pq

    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    compact = pq.ParquetFile(pa.BufferReader(source.data), read_dictionary=texts) if texts else file
    return compact.read(use_threads=False)


def _text_size(chunk: pa.Array) -> int:
    """The bytes that a dictionary's values take once they are written out."""
    if not pa.types.is_dictionary(chunk.type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _plain(column: pa.ChunkedArray) -> pa.Array:
    array = column.combine_chunks()
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
