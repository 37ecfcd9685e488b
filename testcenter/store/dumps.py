"""The whole store as Parquet files, and back."""

from pathlib import Path

import duckdb

from testcenter.core.errors import CenterError, InputError
from testcenter.store import schema
from testcenter.store.database import FILE_NAME, new_store
from testcenter.store.session import Session, literal

_OF_THIS_STORE = "database_name = current_database() AND NOT internal AND NOT temporary"
_SECRET = ("entrant_webhooks",)


def dump(session: Session, folder: Path, *, private: bool) -> int:
    """Writes `store/TABLE.parquet` and `tables/VIEW.parquet`, and returns the store's format."""
    views = session.column(
        f"SELECT view_name FROM duckdb_views() WHERE {_OF_THIS_STORE} AND view_name NOT LIKE 'latest%'"
    )
    for part, names in (("store", _tables(session)), ("tables", views)):
        (folder / part).mkdir(parents=True)
        for name in names:
            target = literal(folder / part / f"{name}.parquet")
            rows = f"SELECT * FROM {name}"
            if name in _SECRET and not private:
                rows += " LIMIT 0"
            session.execute(f"COPY ({rows}) TO {target} (FORMAT parquet, COMPRESSION zstd)")
    return len(schema.MIGRATIONS)


def restore(parts: Path, format_: int, folder: Path) -> None:
    """Makes a store in the empty `folder`. One of an older format is brought up to date when it is opened."""
    if format_ > len(schema.MIGRATIONS):
        raise CenterError(f"a newer testcenter wrote this archive (format {format_}). Upgrade testcenter.")
    with new_store(folder / FILE_NAME, format_) as session:
        for name in _tables(session):
            try:
                session.execute(
                    f"INSERT INTO {name} BY NAME SELECT * FROM read_parquet(?, hive_partitioning = false)",
                    _no_pattern(parts / "store" / f"{name}.parquet"),
                )
            except duckdb.Error as error:
                raise InputError(
                    f"its table {name} cannot be restored: {str(error).splitlines()[0]}"
                ) from None


def _tables(session: Session) -> list[str]:
    return session.column(
        f"SELECT table_name FROM duckdb_tables() WHERE {_OF_THIS_STORE} AND table_name != 'store_format'"
    )


def _no_pattern(path: Path) -> str:
    """Escapes the characters that DuckDB would read as a glob."""
    return "".join(f"[{letter}]" if letter in "*[" else letter for letter in str(path))
