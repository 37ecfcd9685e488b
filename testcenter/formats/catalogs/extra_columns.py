"""What a catalog holds beyond time, place and size: magnitude types, errors, mechanisms and named columns.

Other columns are not kept unasked, since one like "is_foreshock" would tell a model of the future.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from testcenter.core.catalog import COLUMNS, Catalog
from testcenter.core.errors import first_few, quote
from testcenter.formats.catalogs.columns import named_column
from testcenter.formats.files import blamed
from testcenter.formats.notes import KeepAdvice
from testcenter.formats.tables.table import Table
from testcenter.formats.times.time_spellings import plain_letters

TENSOR = ("mrr", "mtt", "mpp", "mrt", "mrp", "mtp")
PLANES = ("strike", "dip", "rake", "strike2", "dip2", "rake2")
_ERROR = "(err|error|unc|uncertainty|sigma|sig|std)"
_KNOWN = {
    "magnitude_type": "mag(nitude)?(type|scale)|typemag|tipo(de)?magnitudo?|震级类型|震級類型",
    "magnitude_error": f"(mag|magnitude|mw){_ERROR}|{_ERROR}(mag|magnitude|mw)",
    "time_error_s": f"time{_ERROR}s?|{_ERROR}time",
    "horizontal_error_km": f"(horizontal|h){_ERROR}(km|m)?|err?h",
    "depth_error_km": f"(depth|vertical|z){_ERROR}(km|m)?|{_ERROR}depth|err?z",
    "longitude_error": f"lon(gitude)?{_ERROR}|{_ERROR}lon(gitude)?",
    "latitude_error": f"lat(itude)?{_ERROR}|{_ERROR}lat(itude)?",
    **{name: f"(np1)?{name}1?|{name[0]}1" for name in PLANES[:3]},
    **{name: f"np2{name[:-1]}|{name}|{name[0]}2" for name in PLANES[3:]},
    "scalar_moment": "(scalar|seismic)moment",
    **{name: name for name in (*TENSOR, "mxx", "myy", "mzz", "mxy", "mxz", "myz")},
}
_IN_METRES = re.compile(r"[(\[/_ ]m[)\]]?$")
_MOST_LISTED = 12


def extra_columns(table: Table, used: set[int], keep: str | None, notes: list[str]) -> dict[str, pa.Array]:
    """The columns to keep, by the name that each is kept under. `keep` is the user's `--keep`."""
    free = {at: name for at, name in enumerate(table.names) if name and at not in used}
    kept: dict[str, int] = {}
    for at, heading in free.items():
        key = re.sub(r"[(\[].*|[\W_]", "", plain_letters(heading))
        if known := next((name for name, word in _KNOWN.items() if re.fullmatch(word, key)), None):
            kept.setdefault(known, at)
    for at in _asked(keep, table, free):
        if at not in kept.values():
            name = table.names[at]
            kept[f"{name} {at + 1}" if name in (*COLUMNS, *kept) else name] = at
    columns = {name: _values(table, at) for name, at in kept.items()}
    for name, at in kept.items():
        if name in _KNOWN and name.endswith("_km") and _IN_METRES.search(table.names[at]):
            columns[name] = pa.array(np.round(table.floats(at) / 1000, 9), from_pandas=True)
    if others := [name for at, name in free.items() if at not in kept.values()]:
        listed = first_few(map(quote, others), _MOST_LISTED)
        notes.append(KeepAdvice(f"not kept, unless --keep names them: {listed}"))
    return {name: values for name, values in columns.items() if values.null_count < len(values)}


def _asked(keep: str | None, table: Table, free: dict[int, str]) -> list[int]:
    if keep is None or keep == "all":
        return list(free) if keep else []
    with blamed(table.source):
        return [named_column(header.strip(), table.names) for header in keep.split(",")]


def _values(table: Table, column: int) -> pa.Array:
    """Numbers if all are, and else text. A blank is null."""
    sample = table.text(column)[:100]
    if np.isfinite(table.as_floats(sample)).any() or table.blank(column)[:100].all():
        numbers = table.floats(column)
        if np.isfinite(numbers).all() or (np.isfinite(numbers) | table.blank(column)).all():
            return pa.array(numbers, from_pandas=True)
    text = table.text(column)
    return pc.if_else(pc.equal(text, ""), None, text)


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """Joins tables one below the other. A column that is text in one is text in all."""
    texts = {field.name for table in tables for field in table.schema if field.type == pa.string()}
    alike = (
        table.cast(pa.schema([f.with_type(pa.string()) if f.name in texts else f for f in table.schema]))
        for table in tables
    )
    return pa.concat_tables(alike, promote_options="default")


def extra_for(rows: pa.Table, catalogs: Sequence[Catalog]) -> pa.Table | None:
    """For each row, the extra columns of the last catalog that holds this very revision of its event."""
    source_rows = np.full(len(rows), -1)
    tables = []
    passed = 0
    for catalog in catalogs:
        if catalog.extra is not None and len(catalog):
            at = _positions(rows["event_id"], catalog.to_arrow()["event_id"])
            same = (at >= 0) & (catalog.time[at] == rows["time"].to_numpy())
            same &= catalog.magnitude[at] == rows["magnitude"].to_numpy()
            source_rows = np.where(same, at + passed, source_rows)
            tables.append(catalog.extra)
            passed += len(catalog)
    return stacked(tables).take(pa.array(source_rows, mask=source_rows < 0)) if tables else None


def _positions(ids: pa.ChunkedArray, among: pa.ChunkedArray) -> np.ndarray:
    if ids.equals(among):  # as in a first import of one file
        return np.arange(len(ids))
    return pc.index_in(ids, among.combine_chunks()).fill_null(-1).to_numpy()
