"""One visit to the store: running SQL, and converting the values that go in and come out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from testcenter.core.errors import InputError, quote
from testcenter.core.packing import canonical_json
from testcenter.core.times import utc

if TYPE_CHECKING:
    import pyarrow as pa

_SHOWN_BEFORE = 40


class Session:
    """One visit to the store. Times go in and come out as aware datetimes in UTC."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
        self.connection = connection
        self.folder = folder
        self.configured = False

    def configure(self, settings: str) -> None:
        """Changes DuckDB's settings for this visit alone."""
        self.configured = True
        self.execute(settings)

    def execute(self, sql: str, *parameters: Any) -> duckdb.DuckDBPyConnection:
        return self.connection.execute(sql, [_inward(value) for value in parameters] or None)

    def rows(self, sql: str, *parameters: Any) -> list[dict[str, Any]]:
        result = self.execute(sql, *parameters)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in self.fetch(result)]

    @staticmethod
    def fetch(result: duckdb.DuckDBPyConnection) -> list[tuple[Any, ...]]:
        return [tuple(map(_outward, row)) for row in result.fetchall()]

    def column(self, sql: str, *parameters: Any) -> list[Any]:
        return [_outward(row[0]) for row in self.execute(sql, *parameters).fetchall()]

    def value(self, sql: str, *parameters: Any) -> Any:
        return next(iter(self.column(sql, *parameters)), None)

    def arrow(self, sql: str, *parameters: Any) -> "pa.Table":
        return self.connection.sql(
            sql, params=[_inward(value) for value in parameters] or None
        ).to_arrow_table()

    def insert(self, table: str, rows: "Sequence[Mapping[str, Any]] | pa.Table") -> None:
        import pyarrow as pa

        if not len(rows):
            return
        if not isinstance(rows, pa.Table):
            rows = pa.table({name: _column([row[name] for row in rows]) for name in rows[0]})
        with self.lending("new_rows", rows):
            self.execute(f"INSERT INTO {table} BY NAME SELECT * FROM new_rows")

    @contextmanager
    def lending(self, name: str, table: "pa.Table") -> Iterator[None]:
        """Lets SQL read `table` as `name`."""
        self.connection.register(name, table)
        yield
        self.connection.unregister(name)


def literal(path: Path) -> str:
    """As SQL text, for the statements that take no parameter."""
    return "'{}'".format(str(path.absolute()).replace("'", "''"))


def check_text(text: str) -> None:
    """Bytes of another encoding reach us from the command line as lone surrogates, which DuckDB refuses."""
    try:
        text.encode()
    except UnicodeEncodeError as error:
        # A quote is cut short, so it begins near the fault.
        part = text if error.start <= _SHOWN_BEFORE else "..." + text[error.start - _SHOWN_BEFORE :]
        shown = quote(part.encode(errors="backslashreplace").decode())
        raise InputError(f"{shown} is not valid UTF-8. Rename it, or give it in UTF-8.") from None


def json_text(value: Any) -> str:
    """Canonical JSON for a column. Its escapes would carry any text past `check_text`, so each is checked."""
    _check_texts(value)
    return canonical_json(value)


def _check_texts(value: Any) -> None:
    if isinstance(value, str):
        check_text(value)
    elif isinstance(value, Mapping):
        _check_texts(list(value.items()))
    elif isinstance(value, list | tuple):
        for item in value:
            _check_texts(item)


def _inward(value: Any) -> Any:
    if isinstance(value, str):
        check_text(value)
    return utc(value).replace(tzinfo=None) if isinstance(value, datetime) else value


def _column(values: list[Any]) -> "pa.Array":
    import pyarrow as pa

    try:
        array = pa.array(values)
    except UnicodeEncodeError:
        array = pa.array(list(map(_inward, values)))  # raises an InputError that quotes the text
    return array.cast(pa.timestamp("us")) if pa.types.is_timestamp(array.type) else array


def _outward(value: Any) -> Any:
    return utc(value) if isinstance(value, datetime) else value
