"""Entrants whose authors send their forecasts in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from testcenter.center.base import Base
from testcenter.core.errors import InputError, quote
from testcenter.core.model import Kind
from testcenter.core.times import When, utc
from testcenter.rounds import uploads
from testcenter.store import experiments, queries, tokens

if TYPE_CHECKING:
    import pandas as pd


class Uploads(Base):
    def new_token(
        self, experiment: str, entrant: str, *, kind: Kind | None = None, authors: Sequence[str] = ()
    ) -> str:
        """Enters `entrant` as one that uploads, if it is new. The token replaces its last one."""
        with self._database.writing() as session:
            stored = experiments.load(session, experiment)
            return uploads.invite(session, stored, entrant, kind, authors, self._clock())

    def revoke_token(self, experiment: str, entrant: str) -> None:
        """The entrant stays entered, and fails each round until it has a new token or withdraws."""
        with self._database.writing() as session:
            experiments.entrant(session, experiments.load(session, experiment).name, entrant)
            if not tokens.revoke(session, experiment, entrant, self._clock()):
                raise InputError(f"{quote(entrant)} has no token.")

    def tokens(self) -> "pd.DataFrame":
        """When each token was issued and revoked."""
        return self.sql(queries.LISTINGS["tokens"])

    def upload(
        self, experiment: str, entrant: str, date: When, content: bytes, *, token: str, dry_run: bool = False
    ) -> dict[str, Any]:
        """Seals a forecast for the round that holds `date`, and returns the receipt."""
        upload = uploads.Upload(experiment, entrant, utc(date), token, content)
        return uploads.receive(self._database, upload, self._clock, dry_run=dry_run)
