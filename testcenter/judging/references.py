"""Running the two references in the sandbox, to get the chance that each gave to every prediction."""

import tempfile
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from testcenter import bundled
from testcenter.core.arrays import Floats
from testcenter.core.circle import Circle
from testcenter.core.errors import CenterError
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.grid import Grid
from testcenter.core.model import Model
from testcenter.core.packing import sha256
from testcenter.core.prediction import Prediction
from testcenter.core.schedule import Round
from testcenter.core.shapes import Shape
from testcenter.core.times import short, utc
from testcenter.formats.models.model_folder import read_model
from testcenter.judging.setting import Setting
from testcenter.rounds.hosting import Host, Step
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.observations import history_of
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Steps
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.scoring.chances import Clustering, Place
from testcenter.seismology import target_events
from testcenter.seismology.magnitudes import magnitude_precision
from testcenter.seismology.sequences import burst_sizes
from testcenter.store.catalogs import CatalogVersion

T = TypeVar("T")
R = TypeVar("R")
STEADY, CLUSTERED = REFERENCES = ("smoothed", "etas")
_STEPS: tuple[Step, ...] = ("fit", "forecast")
_GROWTH_BETWEEN_FITS = 1.15
_DOUBTED_TOGETHER_KM2 = Circle(0, 0, 500).area_km2
_PERIOD_DAYS = np.geomspace(1e-3, 1e5, 81)  # the lengths of window for which the clustering is measured


@dataclass(frozen=True, eq=False)
class Chance:
    """What a reference expected of one prediction.

    For each cell of the `place`: the expected `targets`, and the events `asked` for by the prediction.
    """

    place: Place
    targets: Floats
    asked: Floats
    clustering: Clustering
    period: int

    def hazard(self, share: float = 1.0) -> float:
        """Minus the log of the chance of no such event, in this share of the prediction."""
        return self.clustering.hazard(self.period, self.place, self.targets, share * self.asked)

    def tested_hazard(self, share: float = 1.0) -> float:
        """The same if the rates are not doubted, which is never less.

        Doubt keeps a chance well below certainty. Alarms that are all but sure would gain on it every time.
        """
        return replace(self, clustering=replace(self.clustering, doubt_elsewhere=0.0)).hazard(share)


@dataclass(frozen=True, eq=False)
class Chances:
    """By reference, a chance for each prediction. `usual` is the first forecast of `smoothed`, for a day."""

    by_reference: Mapping[str, Mapping[Prediction, Chance]]
    usual: Rates


@dataclass(frozen=True, eq=False)
class _Past:
    """What the catalog showed at the time of a fit, beside what the models learned."""

    clustering: Clustering
    magnitude_step: float


@dataclass(frozen=True)
class References:
    """Both models, ready to run. Each step has a host of its own, so that its workers stay warm."""

    entrants: Mapping[str, Entrant]
    hosts: Mapping[tuple[str, Step], Host]
    pool: ThreadPoolExecutor
    work: Path
    progress: Progress

    def chances(self, setting: Setting) -> Chances:
        """`etas` runs once for each time of issue and window. `smoothed` is steady, and runs once a fit."""
        experiment = setting.experiment
        assert experiment is not None
        steps = self._steps(experiment, setting)
        by_round = defaultdict(list)
        for prediction in sorted(setting.predictions, key=lambda prediction: prediction.cutoff):
            by_round[Round(prediction.opens, prediction.end, prediction.cutoff)].append(prediction)
        times = _fit_times([round_.cutoff for round_ in by_round], setting)
        days = [Round(time, time + timedelta(days=1), time) for time in times]
        self.progress.begin("Running the references", len(by_round) + 3 * len(days))

        def fit_all(name: str) -> list[Fitted]:
            return self._each(lambda day: steps[name, "fit"].fit(self.entrants[name], day, None)[0], days)

        def forecast(name: str, round_: Round) -> Rates:
            fitted = fits[name][bisect_right(times, round_.cutoff) - 1]
            record = steps[name, "forecast"].forecast(self.entrants[name], round_, fitted, {})
            if record.issue.sha256 is None:
                raise CenterError(
                    f"{name} failed with the cut-off {short(round_.cutoff)}: {record.issue.reason}"
                )
            rates = Forecast.from_bytes(record.content(record.issue.sha256)).rates
            assert rates is not None
            return rates

        fits = {name: fit_all(name) for name in REFERENCES}
        daily = self._each(partial(forecast, STEADY), days)
        pasts = [_past(experiment, setting, time) for time in times]
        place_of = cache(partial(_place, experiment.grid))
        steady: dict[Prediction, Chance] = {}
        clustered: dict[Prediction, Chance] = {}

        def reckon(round_: Round) -> None:
            latest = bisect_right(times, round_.cutoff) - 1
            past = pasts[latest]
            rates = forecast(CLUSTERED, round_)
            for prediction in by_round[round_]:
                place = place_of(prediction.shape)
                chance = partial(_chance, prediction, place, experiment, past)
                steady[prediction] = chance(daily[latest], prediction.days)
                clustered[prediction] = chance(rates, 1)

        self._each(reckon, list(by_round))
        return Chances({STEADY: steady, CLUSTERED: clustered}, daily[0])

    def _steps(self, experiment: Experiment, setting: Setting) -> dict[tuple[str, Step], Steps]:
        coverage = setting.coverage
        assert coverage.through is not None
        version = CatalogVersion(
            catalog=experiment.catalog,
            version=1,
            known_at=coverage.through,
            since=coverage.since,
            through=coverage.through,
            added=len(setting.catalog),
            revised=0,
            removed=0,
            sources="",
            sha256="",
            holes=coverage.holes,
        )
        inputs = InputMaker(experiment, lambda _: setting.catalog, self.work)
        return {
            key: Steps(experiment, host, inputs, lambda _: {experiment.catalog: version})
            for key, host in self.hosts.items()
        }

    def _each(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Side by side, and started in order: a worker is kept only while its cut-offs move forward."""
        results = []
        for result in self.pool.map(work, items):
            results.append(result)
            self.progress.advance()
        return results


@contextmanager
def references(jobs: int, progress: Progress) -> Iterator[References]:
    """Yields the bundled references with their default options. They can judge one list after another."""
    with scratch_folder() as work, ExitStack() as stack:
        entrants = {}
        hosts = {}
        for name in REFERENCES:
            folder = read_model(bundled.MODELS / name)
            model = Model(folder.manifest, sha256(folder.packed))
            entrants[name] = Entrant(name, model, folder.manifest.with_defaults({}), utc("2000-01-01"))
            for step in _STEPS:
                host = Host(Workspace.for_trial(Path(tempfile.mkdtemp(dir=work))))
                hosts[name, step] = stack.enter_context(closing(host))
                host.prepare(model, folder.packed, note=progress.note)
        pool = ThreadPoolExecutor(jobs)
        try:
            yield References(entrants, hosts, pool, work, progress)
        finally:
            for host in hosts.values():
                host.cancel.set()
            pool.shutdown(cancel_futures=True)


def _fit_times(cutoffs: Sequence[datetime], setting: Setting) -> list[datetime]:
    """The first of the cut-offs, and each by which the catalog's past has grown by 15% since the last fit."""
    since = setting.coverage.since
    assert since is not None
    times = [cutoffs[0]]
    for cutoff in cutoffs:
        if cutoff - since > (times[-1] - since) * _GROWTH_BETWEEN_FITS:
            times.append(cutoff)
    return times


def _place(grid: Grid, shape: Circle | Shape) -> Place:
    return Place.around(shape, grid) if isinstance(shape, Circle) else Place(shape, *grid.overlap(shape))


def _past(experiment: Experiment, setting: Setting, time: datetime) -> _Past:
    earlier = setting.catalog.before(time)
    history = history_of(experiment, earlier, setting.coverage).before(time)
    targets = target_events(earlier, experiment.grid, experiment.target)
    sizes = burst_sizes(targets, history, _PERIOD_DAYS)
    one_factor = np.zeros(len(experiment.grid), dtype=bool)
    clustering = Clustering.of(
        [1.0] * len(_PERIOD_DAYS) if sizes is None else sizes.tolist(),
        one_factor,
        is_clustered=sizes is not None,
    )
    return _Past(clustering, magnitude_precision(targets.magnitude))


def _chance(
    prediction: Prediction, place: Place, experiment: Experiment, past: _Past, rates: Rates, scale: float
) -> Chance:
    """From `rates` that, times `scale`, are those of the prediction's window."""
    edges = experiment.target.magnitudes
    asked = place.expected(rates, edges, prediction.min_magnitude)
    if prediction.max_magnitude is not None:
        asked = asked - place.expected(rates, edges, prediction.max_magnitude + past.magnitude_step)
    targets = rates.by_cell[place.cells] * place.shares
    period = int(np.abs(np.log(_PERIOD_DAYS / prediction.days)).argmin())
    # The errors of the rates in distant parts of a wide place cancel each other.
    parts = max(1.0, float(experiment.grid.area_km2[place.cells] @ place.shares) / _DOUBTED_TOGETHER_KM2)
    clustering = replace(past.clustering, doubt_elsewhere=past.clustering.doubt_elsewhere / parts)
    return Chance(place, scale * targets, scale * asked, clustering, period)
