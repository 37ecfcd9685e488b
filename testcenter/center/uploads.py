"""Entrants whose authors send their forecasts in."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from testcenter.center.base import Base
from testcenter.core.errors import InputError, quote
from testcenter.core.model import Kind
from testcenter.core.times import When, utc
from testcenter.rounds import uploads
from testcenter.store import experiments, notices, queries, tokens
from testcenter.store.database import check_text

if TYPE_CHECKING:
    import pandas as pd


class Uploads(Base):
    def new_token(
        self, experiment: str, entrant: str, *, kind: Kind | None = None, authors: Sequence[str] = ()
    ) -> str:
        """Enters `entrant` as one that uploads, if it is new. The token replaces its last one."""
        for author in authors:
            check_text(author)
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

    def set_webhook(self, experiment: str, entrant: str, url: str | None) -> None:
        """Has the service tell this URL of the entrant's deadlines and failures. None ends that."""
        from testcenter.sources.http import check_url

        with self._database.writing() as session:
            experiments.entrant(session, experiments.load(session, experiment).name, entrant)
            notices.set_webhook(session, experiment, entrant, url and check_url(url), self._clock())

    def upload(
        self,
        experiment: str,
        entrant: str,
        date: When,
        content: bytes,
        *,
        token: str,
        dry_run: bool = False,
        replace: bool = False,
        rounds_ahead: int = uploads.ROUNDS_AHEAD,
    ) -> dict[str, Any]:
        """Seals a forecast for the round that holds `date`, and returns the receipt.

        With `replace` it supersedes an earlier upload, which stays on the chain. `dry_run` seals nothing, and
        gives the `expected` number of events, the `usual` number, and `warnings`.
        """
        upload = uploads.Upload(experiment, entrant, utc(date), token, content, replace, rounds_ahead)
        return uploads.receive(self._database, upload, self._clock, dry_run=dry_run)

    def upload_input(self, experiment: str, entrant: str, date: When, *, token: str) -> bytes:
        """A zip of what a hosted model gets for the round that holds `date`, from the catalog as it is."""
        return uploads.hosted_input(
            self._database, uploads.Upload(experiment, entrant, utc(date), token, b"")
        )
