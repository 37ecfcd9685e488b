"""Each entrant's scores, target by target and in the blocks of time that count as evidence."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from testcenter.core.arrays import Floats, Ints, Times
from testcenter.core.schedule import Round
from testcenter.core.times import to_numpy
from testcenter.next_event.campaign import WalkCampaign, course_of
from testcenter.next_event.walked import Walked
from testcenter.rounds.past_windows import block_count
from testcenter.scoring.betting import Contest
from testcenter.scoring.contests import walk_contest
from testcenter.store import blobs

_ROUNDING = timedelta(milliseconds=1)


@dataclass(frozen=True, eq=False)
class Sheet:
    """One entrant's log-likelihoods in one round.

    `time` and `place` have one for each target, whose time score covers the wait since the target before.
    `block_scores` sums both by block, and also holds the wait after the last target, as `totals` does.
    """

    times: Times
    time: Floats
    place: Floats
    block_events: Ints
    block_scores: Floats
    totals: tuple[float, float]
    expected: float
    past_windows: int
    busiest: int

    @classmethod
    def of(cls, walked: Walked, round_: Round, blocks: int, since: datetime, until: datetime) -> "Sheet":
        """Of the turns that end from `since` to `until`, in the round's `blocks` that those touch."""
        start, end = to_numpy(round_.start), to_numpy(round_.end)
        ends = start + np.round(walked.until * 86_400e6).astype("timedelta64[us]")
        ends = np.minimum(ends, end - np.timedelta64(1, "us"))
        first, last = np.searchsorted(ends, [to_numpy(since), to_numpy(until)])
        edges = (np.array([to_numpy(since), to_numpy(until)]) - start) / (end - start) * blocks
        kept = slice(int(edges[0]), int(np.ceil(edges[1])))
        block = ((ends - start) / (end - start) * blocks).astype(np.int64)
        turns = walked.target_turns.astype(np.int64)
        is_kept = (turns >= first) & (turns < last)
        turns, place = turns[is_kept], walked.place[is_kept]
        time = walked.time[first:last]
        by_block = np.bincount(block[first:last], time, blocks) + np.bincount(block[turns], place, blocks)
        return cls(
            times=ends[turns],
            time=np.diff(np.cumsum(time)[turns - first], prepend=0.0),
            place=place,
            block_events=np.bincount(block[turns], minlength=blocks)[kept],
            block_scores=by_block[kept].astype(np.float64),
            totals=(float(time.sum()), float(place.sum())),
            expected=float(walked.expected[first:last].sum()),
            past_windows=walked.past_windows,
            busiest=walked.busiest,
        )


class Sheets:
    """A failed or late round counts as the baseline's. One in which the baseline failed is `left_out`."""

    def __init__(self, campaign: WalkCampaign, since: datetime | None, until: datetime | None) -> None:
        self._campaign = campaign
        self._sheets: dict[str, dict[Round, Sheet]] = {entrant.name: {} for entrant in campaign.entrants}
        self._failed: dict[str, list[bool]] = {entrant.name: [] for entrant in campaign.entrants}
        self.left_out: list[Round] = []
        self.cut_short: datetime | None = None  # where a walk ended with the catalog, inside its round
        with campaign.database.reading() as session:
            self._contents = blobs.get(session, (seal.issue.sha256 or "" for seal in campaign.walks.values()))
        for round_ in campaign.finished:
            span = max(round_.start, since or round_.start), min(round_.end, until or round_.end)
            if span[0] < span[1]:
                self._add(round_, *span)

    def of(self, entrant: str) -> dict[Round, Sheet]:
        return self._sheets[entrant]

    def failed(self, entrant: str) -> list[bool]:
        """For each of its rounds that has been judged."""
        return self._failed[entrant]

    def gains(self, entrant: str) -> tuple[Times, Floats, Floats]:
        """The times of its targets, and for each its gains over the baseline in time and in space."""
        baselines = self.of(self._campaign.experiment.baseline)
        by_round = [
            (sheet.times, sheet.time - baselines[round_].time, sheet.place - baselines[round_].place)
            for round_, sheet in self.of(entrant).items()
        ]
        times, time_gain, place_gain = map(np.concatenate, zip(*by_round, strict=True))
        return times, time_gain, place_gain

    def meeting(self, first: str, second: str) -> tuple[Contest, int] | None:
        pairs = [(sheet, self.of(second)[r]) for r, sheet in self.of(first).items() if r in self.of(second)]
        if not pairs:
            return None
        contest = walk_contest(
            gains=np.concatenate([a.block_scores - b.block_scores for a, b in pairs]),
            events=np.concatenate([a.block_events for a, _ in pairs]),
            event_gains=np.concatenate([a.time + a.place - b.time - b.place for a, b in pairs]),
            past_windows=pairs[0][0].past_windows,
            past_busiest=pairs[0][0].busiest,
        )
        return contest, len(pairs)

    def _add(self, round_: Round, since: datetime, until: datetime) -> None:
        campaign = self._campaign
        baseline = campaign.walks.get((campaign.experiment.baseline, round_.start))
        if baseline is None and campaign.good_hash(campaign.experiment.baseline, round_):
            return  # it is still to be walked
        usual = None if baseline is None or baseline.issue.reason else self._walked(baseline.issue.sha256)
        if usual is None:
            self.left_out.append(round_)
        elif (end := round_.start + timedelta(float(usual.until[-1]))) < until - _ROUNDING:
            self.cut_short = until = end + _ROUNDING
        if until <= since:
            return
        blocks = block_count(campaign.experiment.schedule)
        for name in (name for name in self._sheets if (name, round_.start) in campaign.seals):
            walk = campaign.walks.get((name, round_.start))
            is_current = walk and (baseline is None or course_of(walk.issue) == course_of(baseline.issue))
            if campaign.good_hash(name, round_) and not is_current:
                continue
            self._failed[name].append(walk is None or walk.issue.reason is not None)
            if usual is not None:
                walked = self._walked(walk.issue.sha256).finished_by(usual) if walk else usual
                self._sheets[name][round_] = Sheet.of(walked, round_, blocks, since, until)

    def _walked(self, digest: str | None) -> Walked:
        return Walked.from_bytes(self._contents[digest or ""])
