"""A throw-away store with one experiment's inputs and some of its seals, in which a model can be tried."""

from datetime import datetime
from pathlib import Path

from testcenter.core.changes import Change
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.times import iso
from testcenter.core.warning import AnyExperiment
from testcenter.seals.signing import Key
from testcenter.store import blobs, catalogs, changes, data, experiments, extra_columns, signatures
from testcenter.store.database import Database
from testcenter.store.session import Session

_LEFT_OUT = (
    "experiment_settings",
    "experiment_change_log",
    "fits",
    "scorings",
    "upload_tokens",
    "sync_replies",
)


def excerpt(
    source: Database, folder: Path, experiment: AnyExperiment, since: datetime, now: datetime
) -> Database:
    """Makes a store in `folder` that holds `experiment`, which must be closed, and all its inputs.

    It gets the seals of the experiment of the same name in `source`, from `since` until the closing date.
    Nothing is scored yet, and the baseline owes any of those rounds that it lacks.
    """
    target = Database.create(folder)
    settings = experiment.settings
    assert experiment.schedule.closed is not None
    owners = {
        "experiment": [experiment.name],
        "catalog": [settings.get("catalog", ""), *settings.get("extra_catalogs", ())],
        "record_set": [settings.get("records", "")],
    }
    with source.reading() as old, target.writing() as new:
        experiments.save(new, experiment, now)
        for table, columns in _tables(old).items():
            owner = next((column for column in owners if column in columns), None)
            if owner is None or table in _LEFT_OUT:
                continue
            query = f"SELECT * FROM {table} WHERE list_contains(?, {owner})"
            values: list[object] = [owners[owner]]
            if "round_start" in columns:
                query += " AND (round_start IS NULL OR round_start >= ? AND round_start < ?)"
                values += [since, experiment.schedule.closed]
            if "round_end" in columns:  # where rounds overlap, some start before it is closed and end after
                query += " AND round_end <= ?"
                values.append(experiment.schedule.closed)
            if "cutoff" in columns:  # an upload is hidden until its cut-off
                query += " AND cutoff <= ?"
                values.append(now)
            new.insert(table, old.arrow(query, *values))
        for table, column, wanted in (
            ("model_versions", "sha256", new.column("SELECT model_sha256 FROM entries")),
            ("data_versions", "name", ["", *settings.get("data", ())]),
        ):
            new.insert(table, old.arrow(f"SELECT * FROM {table} WHERE list_contains(?, {column})", wanted))
        new.execute("UPDATE entries SET first_round = ? WHERE entrant = ?", since, experiment.baseline)
        signatures.adopt(new, Key.new())
        changes.add(new, experiment.name, Change("closed", iso(experiment.schedule.closed), now))
        needed = new.column(
            "SELECT sha256 FROM seals WHERE sha256 IS NOT NULL UNION SELECT model_sha256 FROM entries "
            "WHERE entrant = $1 UNION SELECT sha256 FROM imported_forecasts WHERE entrant = $1 "
            "UNION SELECT sha256 FROM walk_seals UNION SELECT fit_sha256 FROM seals "
            "WHERE entrant = $1 AND fit_sha256 IS NOT NULL AND $2",
            experiment.baseline,
            experiment.question == NEXT_EVENT,  # the baseline may yet have to walk
        )
        needed += [d for name in data.names(new) for v in data.versions(new, name) for _, d in v.files]
        for name in filter(None, owners["catalog"]):
            needed += extra_columns.stored(new, catalogs.versions(new, name)[-1])
    for contents in blobs.in_batches(source, needed):
        with target.writing() as new:
            blobs.put(new, map(blobs.Blob.of, contents.values()))
    return target


def _tables(session: Session) -> dict[str, list[str]]:
    query = (
        "SELECT table_name, list(column_name) FROM duckdb_columns() SEMI JOIN duckdb_tables() "
        "USING (table_oid) WHERE database_name = current_database() GROUP BY 1"
    )
    return dict(session.execute(query).fetchall())
