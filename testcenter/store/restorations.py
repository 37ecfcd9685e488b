"""The record of each restoration from a backup, and the hold on a center that has yet to make one."""

from dataclasses import asdict, dataclass

from testcenter.core.errors import CenterError
from testcenter.seals.chain import Restoration
from testcenter.store.session import Session

HELD = (
    "this center was restored from a backup, and may have sealed more since, so it seals nothing yet. Run "
    "`testcenter restore --site URL` with its published site, or else `testcenter restore --declare-gap WHY`."
)


@dataclass(frozen=True)
class Hold:
    """What the archive had: its time, the length of its chain, and its key."""

    archived_at: str
    archived: int
    public_key: str | None


def hold(session: Session) -> Hold | None:
    return next((Hold(**row) for row in session.rows("SELECT * FROM restore_hold")), None)


def set_hold(session: Session, new: Hold | None) -> None:
    session.execute("DELETE FROM restore_hold")
    session.insert("restore_hold", [asdict(new)] if new else [])


def check_not_held(session: Session) -> None:
    if hold(session):
        raise CenterError(HELD)


def all_restorations(session: Session) -> list[Restoration]:
    """The oldest first."""
    return [Restoration(**row) for row in session.rows("SELECT * FROM restoration_log ORDER BY recovered, 1")]


def add(session: Session, restoration: Restoration) -> None:
    session.insert("restoration_log", [asdict(restoration)])


def recovered(session: Session) -> set[int]:
    """The numbers of the seals that came from a site, without their logs, fits and catalog versions."""
    return {number for restoration in all_restorations(session) for number in restoration.sequences}
