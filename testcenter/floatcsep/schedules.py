"""From floatCSEP's windows, which may be any, to rounds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from testcenter.core.errors import counted
from testcenter.core.schedule import Period, Schedule
from testcenter.floatcsep.differences import Differences
from testcenter.formats.floatcsep.config import Config
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.floatcsep.windows import Window, even_period


@dataclass(frozen=True)
class Series:
    """The rounds of one experiment, and the windows whose results come from them."""

    schedule: Schedule
    windows: Sequence[Window]


@dataclass
class _Chain:
    """Back-to-back windows, and the periods that lead from each one's start to the next."""

    windows: list[Window]
    periods: list[Period]


def choose_windows(
    config: Config, finished: Sequence[ModelSpec], differences: Differences, *, compatible: bool
) -> Sequence[Window]:
    """The windows as the config writes them, or as floatCSEP rounds them.

    floatCSEP's are taken if `compatible`, or if the files of the `finished` models are named only for them.
    """
    asked, theirs = config.asked_windows, config.floatcsep_windows
    if not theirs or asked == theirs:
        return asked

    def held(windows: Sequence[Window]) -> bool:
        return all(model.forecast_file(window.label).is_file() for model in finished for window in windows)

    if not held(asked) and held(theirs):
        return theirs
    at = next((n for n, pair in enumerate(zip(asked, theirs, strict=False)) if pair[0] != pair[1]), -1)
    differences.default.append(
        f"floatCSEP makes {counted(len(theirs), 'window')}, among them {theirs[at]}. The default follows "
        f"the time_config as written: {counted(len(asked), 'window')}, with {asked[at]}."
    )
    return theirs if compatible else asked


def series_for(windows: Sequence[Window], *, steady: bool, split: bool = False) -> list[Series]:
    """The fewest series of rounds that hold the windows.

    `steady` rates are the same at all times, so one series across the windows' span answers them all.
    Otherwise each window must be a round. Evenly overlapping windows make one series, unless they are to be
    `split` into series of back-to-back rounds.
    """
    ordered = sorted(windows)
    edges = sorted({edge for window in windows for edge in window})
    if steady and _leave_no_gap(ordered):
        period = _period_through(edges) or even_period(edges[0], edges[-1], len(edges) - 1)
        return [Series(Schedule(edges[0], period, period.after(edges[0], len(edges) - 1)), windows)]
    if not split and (schedule := _overlapping(ordered)):
        return [Series(schedule, ordered)]
    return _back_to_back(ordered)


def _back_to_back(ordered: Sequence[Window]) -> list[Series]:
    """Each window continues the first chain that ends where it starts and has its length, or begins one."""
    chains: list[_Chain] = []
    ending_at: defaultdict[datetime, list[_Chain]] = defaultdict(list)
    for window in ordered:
        for chain in ending_at[window.start]:
            start, count = chain.windows[0].start, len(chain.windows) + 1
            if fitting := [period for period in chain.periods if period.after(start, count) == window.end]:
                ending_at[window.start].remove(chain)
                chain.windows.append(window)
                chain.periods = fitting
                break
        else:
            chain = _Chain([window], _periods(*window))
            chains.append(chain)
        ending_at[window.end].append(chain)
    return [Series(Schedule(c.windows[0].start, c.periods[0], c.windows[-1].end), c.windows) for c in chains]


def _overlapping(ordered: Sequence[Window]) -> Schedule | None:
    if len(ordered) < 2 or not ordered[0].start < ordered[1].start < ordered[0].end:
        return None
    every = _period_through([window.start for window in ordered])
    for length in _periods(*ordered[0]) if every else ():
        if every and all(length.after(window.start) == window.end for window in ordered):
            return Schedule(ordered[0].start, every, ordered[-1].end, length=length)
    return None


def _leave_no_gap(ordered: Sequence[Window]) -> bool:
    reached = ordered[0].start
    for window in ordered:
        if window.start > reached:
            return False
        reached = max(reached, window.end)
    return True


def _periods(start: datetime, end: datetime) -> list[Period]:
    """The ways to get from `start` to `end` in one step: in months, if they fit, and in seconds."""
    return [
        *dict.fromkeys([even_period(start, end, 1), Period(seconds=(end - start) // timedelta(seconds=1))])
    ]


def _period_through(edges: Sequence[datetime]) -> Period | None:
    periods = _periods(edges[0], edges[1])
    return next((p for p in periods if all(p.after(edges[0], n) == e for n, e in enumerate(edges))), None)
