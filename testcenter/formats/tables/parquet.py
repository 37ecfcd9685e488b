"""Reading a table from Parquet, within a limit on what it unpacks to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.errors import InputError
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table


def read_parquet(source: Source, *, max_bytes: int) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(source.data))
        meta, schema = file.metadata, file.schema_arrow
        packed = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        too_large = max(packed, 8 * meta.num_rows * meta.num_columns) > max_bytes
        nested = any(map(pa.types.is_nested, schema.types))
        if too_large or nested:
            cause = f"unpacks to more than {max_bytes // 2**20:,} MB" if too_large else "has nested columns"
            raise InputError(f"it {cause}.", source.name)
        columns = [_plain(column, source, max_bytes) for column in _read_compact(source, file).columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"it is not valid Parquet: {error}", source.name) from None
    return Table(source.name, schema.names, columns, np.arange(meta.num_rows) + 1, unit="row")


def _read_compact(source: Source, file: "pa.parquet.ParquetFile") -> pa.Table:
    """Keeps text as a dictionary, because one long value repeated a million times is small on disk."""
    import pyarrow.parquet as pq

    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    compact = pq.ParquetFile(pa.BufferReader(source.data), read_dictionary=texts) if texts else file
    return compact.read(use_threads=False)


def _plain(column: pa.ChunkedArray, source: Source, max_bytes: int) -> pa.Array:
    array = column.combine_chunks()
    if not pa.types.is_dictionary(array.type):
        return array
    if (pc.max(pc.binary_length(array.dictionary)).as_py() or 0) * len(array) > max_bytes:
        raise InputError(f"it unpacks to more than {max_bytes // 2**20:,} MB.", source.name)
    return array.dictionary_decode()
