"""Users' own queries, which can read the store and do nothing else."""

import re
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import duckdb

from testcenter.core.errors import InputError
from testcenter.store import rate_views
from testcenter.store.schema.json_columns import SETTINGS
from testcenter.store.session import Session, check_text

LISTINGS = {
    "catalogs": "SELECT * FROM catalogs ORDER BY catalog, version",
    "data": "SELECT * FROM data",
    "models": "SELECT * FROM models",
    "record_sets": "SELECT * FROM record_sets",
    "tokens": "SELECT * FROM tokens ORDER BY experiment, entrant, issued_at",
    # A warning experiment has a record set in place of a catalog, and its rounds are scored once sealed.
    "experiments": f"""
        SELECT * EXCLUDE (judged, warns), if(warns, issued, judged) AS scored, issued - scored AS pending,
            experiment IN (SELECT experiment FROM experiment_change_log WHERE kind = 'hidden'
                GROUP BY 1 HAVING arg_max(value, position) = 'true') AS hidden
        FROM (SELECT experiment, mode, catalog IS NULL AS warns,
            coalesce(catalog, ({SETTINGS} ->> 'records')) AS catalog, baseline,
            (SELECT count(*) FROM entries e WHERE e.experiment = x.experiment) AS entrants,
            (SELECT count(DISTINCT round_start) FROM seals s WHERE s.experiment = x.experiment) AS issued,
            (SELECT count(DISTINCT round_start) FROM latest_scorings s WHERE s.experiment = x.experiment)
                + (SELECT count(DISTINCT round_start) FROM walks s WHERE s.experiment = x.experiment)
                AS judged
        FROM experiments x JOIN experiment_settings USING (experiment)) ORDER BY experiment
    """,
}
_FINGERPRINT = """
    SELECT (SELECT count(*) FROM chain), (SELECT count(*) FROM scorings),
        (SELECT count(*) FROM catalog_versions), (SELECT count(*) FROM record_versions),
        (SELECT count(*) FROM timestamp_replies), (SELECT count(*) FROM restoration_log),
        (SELECT bit_xor(hash(t)) FROM upload_tokens t), (SELECT bit_xor(hash(w)) FROM entrant_webhooks w),
        (SELECT bit_xor(hash(e)) FROM entries e), (SELECT bit_xor(hash(x)) FROM experiment_settings x),
        (SELECT min(public_key) FROM center_key), (SELECT count(*) FROM experiment_change_log)
"""


@dataclass(frozen=True)
class Answer:
    columns: list[str]
    rows: list[tuple[Any, ...]]


def fingerprint(session: Session) -> tuple[Any, ...]:
    """Changes whenever something that the site shows does."""
    return session.execute(_FINGERPRINT).fetchall()[0]


def run(session: Session, query: str) -> Answer:
    """The session must be a reading one. It loses its access to files."""
    check_text(query)
    with ThreadPoolExecutor(1) as pool:  # a thread that runs a query does not hear Ctrl-C
        answer = pool.submit(_run, session, query)
        try:
            while not wait([answer], 0.2).done:
                pass
        finally:
            while not answer.done():
                session.connection.interrupt()
                wait([answer], 0.05)
    return answer.result()


def _run(session: Session, query: str) -> Answer:
    try:
        if re.search(r"rates|\bshow\b", query, re.IGNORECASE):
            rate_views.offer(session)
        session.configure("SET enable_external_access = false; SET lock_configuration = true")
        statements = session.connection.extract_statements(query)
        reads = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
        if len(statements) != 1 or statements[0].type not in reads:
            raise InputError("sql is read-only, and takes one query such as SELECT, DESCRIBE or SHOW TABLES.")
        result = session.execute(query)
        if not any("TIME ZONE" in str(column[1]) for column in result.description):
            return Answer([column[0] for column in result.description], session.fetch(result))
        result.abort()
        table = session.arrow(query)  # DuckDB's own way to Python would need pytz for these
        return Answer(
            table.column_names, list(zip(*(column.to_pylist() for column in table.columns), strict=True))
        )
    except (duckdb.Error, OverflowError) as error:
        raise InputError(str(error)) from None
