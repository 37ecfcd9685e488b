"""The removals and the lists of ids that a catalog's files held. They steer later imports, and no score."""

import pyarrow as pa

from testcenter.formats.catalogs.id_lists import ID_LISTS, every_id
from testcenter.formats.catalogs.removals import REMOVALS
from testcenter.store.session import Session

_REMOVALS = "SELECT * EXCLUDE (catalog) FROM event_removals WHERE catalog = $1"
_LISTS = "SELECT * EXCLUDE (catalog) FROM event_id_lists WHERE catalog = $1"
# The events that list one of `given` as another id of theirs.
_LISTERS = """
    SELECT event_id FROM (
        SELECT event_id, unnest(string_split(ids, ',')) AS listed FROM event_id_lists
        WHERE catalog = $1 AND ids != event_id)
    WHERE listed != event_id AND listed IN (SELECT event_id FROM given)
"""


def removals(session: Session, name: str) -> pa.Table:
    return session.arrow(_REMOVALS, name).cast(REMOVALS)


def add_removals(session: Session, name: str, rows: pa.Table) -> None:
    """A blast with no date overrules nothing, so it is not kept."""
    if len(rows):
        with session.lending("given", rows):
            session.execute(
                "INSERT INTO event_removals BY NAME SELECT $1 AS catalog, * FROM "
                f"(SELECT * FROM given WHERE withdrawn OR updated IS NOT NULL EXCEPT {_REMOVALS})",
                name,
            )


def forget_removals(session: Session, name: str, rows: pa.Table) -> None:
    with session.lending("given", rows):
        session.execute(
            "DELETE FROM event_removals r USING given WHERE catalog = ? AND r.event_id = given.event_id "
            "AND r.time IS NOT DISTINCT FROM given.time",
            name,
        )


def lists_naming(session: Session, name: str, ids: pa.Table) -> pa.Table:
    """The lists that hold one of `ids`, and the lists of the other ids in those."""
    lists = _lists(session, name, ids, f"SELECT event_id FROM given UNION ALL {_LISTERS}")
    if not len(lists):
        return lists
    return _lists(session, name, every_id(lists), "SELECT event_id FROM given")


def _lists(session: Session, name: str, ids: pa.Table, events: str) -> pa.Table:
    with session.lending("given", ids.select(["event_id"])):
        return session.arrow(f"{_LISTS} AND event_id IN ({events})", name).cast(ID_LISTS)


def set_lists(session: Session, name: str, lists: pa.Table) -> None:
    """Each takes the place of its event's stored list, unless the two are the same."""
    if not len(lists):
        return
    with session.lending("given", lists):
        changed = session.arrow(f"SELECT * FROM given EXCEPT {_LISTS}", name)
    with session.lending("given", changed):
        session.execute(
            "DELETE FROM event_id_lists WHERE catalog = ? AND event_id IN (SELECT event_id FROM given)", name
        )
        session.execute("INSERT INTO event_id_lists BY NAME SELECT ? AS catalog, * FROM given", name)


def forget_lists_naming(session: Session, name: str, ids: pa.Table) -> None:
    """Those of other events, which claim one of `ids`."""
    with session.lending("given", ids.select(["event_id"])):
        session.execute(f"DELETE FROM event_id_lists WHERE catalog = $1 AND event_id IN ({_LISTERS})", name)
