"""Which fit each round uses. That never depends on how a run was split up."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from datetime import datetime
from functools import cache, partial
from itertools import groupby

from testcenter.core.experiment import Entrant
from testcenter.core.schedule import Period, Round
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import Stepper
from testcenter.rounds.steps import Fitted, Record
from testcenter.store import blobs, ledger


class Fitter:
    """One entrant's fits. The schedule groups rounds into blocks, and the first round of each is fitted.

    A failed fit fails that round alone: the next round of the block tries again. A triggered round has no
    time for a fit, and shares that of the scheduled round before it.
    """

    def __init__(
        self, campaign: Campaign, entrant: Entrant, rounds: Sequence[Round], owed: Sequence[Round]
    ) -> None:
        """`rounds` are all that can be issued by now, and `owed` those of them that need a fit."""
        assert entrant.model.manifest.fit is not None
        self._campaign = campaign
        self._entrant = entrant
        self._step = entrant.model.manifest.fit
        scheduled = [
            round_ for round_ in rounds if not round_.trigger and campaign.takes_part(entrant, round_)
        ]
        self._due: defaultdict[Round, Future[Fitted]] = defaultdict(Future)
        self.fits: Mapping[Round, Future[Fitted]] = {
            round_: self._due[scheduled[bisect_right(scheduled, round_) - 1]] for round_ in owed
        }
        last = max(self._due)
        self._blocks = [list(block) for _, block in groupby((r for r in scheduled if r <= last), self._block)]
        with campaign.database.reading() as session:
            stored = ledger.fits(session, campaign.experiment.name)
        self._stored = {fit.round_start: fit for fit in stored if fit.entrant == entrant.name}

    def tasks(self, steps: Stepper, keep: Callable[[Record], None]) -> list[Callable[[], None]]:
        """Work that can run side by side, and fills `fits`. `keep` gets each new fit before it is used."""
        if self._step.warm_start:
            chains = [self._blocks]
        else:
            chains = [[block] for block in self._blocks if any(round_ in self._due for round_ in block)]
        return [partial(self._fill, chain, steps, keep) for chain in chains]

    def _block(self, round_: Round) -> tuple[int, int]:
        """A key that the rounds of one block share.

        With `sooner`, a new block also begins whenever a catalog younger than one block doubles its age.
        """
        schedule = self._campaign.experiment.schedule
        every = self._step.every
        if isinstance(every, int):
            block = schedule.index_of(round_.start) // every
            seconds = every * schedule.every.mean_seconds
        else:
            period = Period.parse(every)
            block = period.count(schedule.start, round_.start)
            seconds = period.mean_seconds
        since = self._campaign.catalog.since
        if not self._step.sooner or since is None:
            return block, 0
        age = max((round_.cutoff - since).total_seconds(), 1.0)
        return block, min(0, math.floor(math.log2(age / seconds)))

    def _fill(self, chain: list[list[Round]], steps: Stepper, keep: Callable[[Record], None]) -> None:
        latest: Callable[[], Fitted] | None = None  # the last good fit; a stored one is read only if needed
        try:
            for block in chain:
                good = False
                for round_ in block:
                    current = latest
                    if not good:
                        current, good = self._fit_at(round_, latest, steps, keep)
                        latest = current if good else latest
                    if round_ in self._due and current is not None:
                        self._due[round_].set_result(current())
        except BaseException as error:
            for round_ in (round_ for block in chain for round_ in block):
                if round_ in self._due and not self._due[round_].done():
                    self._due[round_].set_exception(error)
            raise

    def _fit_at(
        self,
        round_: Round,
        latest: Callable[[], Fitted] | None,
        steps: Stepper,
        keep: Callable[[Record], None],
    ) -> tuple[Callable[[], Fitted], bool]:
        """A function that gives the round's fit, stored or new, and whether that fit succeeded."""
        if (stored := self._stored.get(round_.start)) is not None:
            return cache(partial(self._load, round_.start)), stored.sha256 is not None
        fitted, record = steps.fit(self._entrant, round_, latest().packed if latest else None)
        keep(record)
        return lambda: fitted, fitted.packed is not None

    def _load(self, round_start: datetime) -> Fitted:
        fit = self._stored[round_start]
        with self._campaign.database.reading() as session:
            stored = blobs.get(session, filter(None, (fit.sha256, fit.log_sha256)))
        return Fitted(
            stored.get(fit.sha256 or ""), fit.reason, stored.get(fit.log_sha256 or "", b"").decode()
        )
