"""Running entrants for an outlook: their forecasts, and whether they respond to a shock."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.errors import CenterError
from testcenter.core.experiment import Entrant
from testcenter.core.forecast import Forecast
from testcenter.core.packing import digest
from testcenter.core.schedule import Period, Round
from testcenter.core.times import to_numpy
from testcenter.operations.outlook.plans import Plans
from testcenter.operations.outlook.planting import planted_shock
from testcenter.operations.outlook.situation import Situation
from testcenter.rounds.executors import stored_model
from testcenter.rounds.hosting import Host
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Steps
from testcenter.rounds.threads import cores
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.sandbox import isolation
from testcenter.sandbox.faults import Cancelled
from testcenter.scoring.chances import Place, until
from testcenter.store import ledger
from testcenter.store.database import WORKING_FOLDER

T = TypeVar("T")
_LEAST_RESPONSE = 1.0  # events in a day, where the generic law gives 37


@dataclass(frozen=True)
class Allowance:
    """What an outlook may do. With `seconds`, entrants that are still running by then are left out."""

    progress: Progress
    unsandboxed: bool = False
    seconds: float | None = None


@dataclass
class Trials:
    """`failures` says why each entrant that could not answer did not."""

    situation: Situation
    plans: Plans
    allowance: Allowance
    host: Host
    pool: ThreadPoolExecutor
    failures: dict[str, str] = field(default_factory=dict)
    _fits: dict[str, Fitted | None] = field(default_factory=dict)
    _preparing: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        self._steps = self._steps_with(self.situation.load)

    def responders(self, entrants: Sequence[Entrant]) -> list[Entrant]:
        """Those that expect more earthquakes just after a shock."""
        answers = self._start(self._responds, entrants)()
        return [entrant for entrant in entrants if answers.get(entrant.name)]

    def start_forecasts(
        self, entrants: Sequence[Entrant], days: Sequence[float]
    ) -> Callable[[], dict[str, list[Forecast]]]:
        """Returns a function that waits for each entrant's forecasts, the shortest period first."""
        return self._start(lambda entrant: self._forecasts(entrant, days), entrants)

    def _start(self, work: Callable[[Entrant], T], entrants: Sequence[Entrant]) -> Callable[[], dict[str, T]]:
        running = {e.name: self.pool.submit(work, e) for e in entrants if e.name not in self.failures}

        def finish() -> dict[str, T]:
            results = {}
            for name, future in running.items():
                try:
                    results[name] = future.result()
                except CenterError as error:
                    self.failures[name] = str(error)
                except Cancelled:
                    self.failures[name] = f"{name} took too long for an outlook."
            return results

        return finish

    def _forecasts(self, entrant: Entrant, days: Sequence[float]) -> list[Forecast]:
        time = self.situation.time
        ends = [time + timedelta(days=length) for length in days]
        longest = self._forecast(self._steps, entrant, time, ends[-1])
        if longest.simulations is not None:
            return until(longest.simulations, np.array([to_numpy(end) for end in ends]))
        return [*(self._forecast(self._steps, entrant, time, end) for end in ends[:-1]), longest]

    def _responds(self, entrant: Entrant) -> bool:
        """That belongs to the model and its options, so the center's working folder remembers it."""
        campaign = self.situation.campaign
        name = digest([entrant.model.sha256, dict(entrant.options), campaign.experiment.sha256])
        memo = campaign.database.folder / WORKING_FOLDER / "responses" / name
        with suppress(OSError, ValueError):
            return float(memo.read_text()) >= _LEAST_RESPONSE
        response = self._response(entrant)
        with suppress(OSError):  # a reader may not write here, and only loses time
            memo.parent.mkdir(parents=True, exist_ok=True)
            memo.write_text(repr(response))
        return response >= _LEAST_RESPONSE

    def _response(self, entrant: Entrant) -> float:
        """How many more events it expects in a day after a planted shock, than if that were long past.

        A steady model counts the planted events too, but gives both catalogs the same forecast.
        """
        situation, experiment = self.situation, self.situation.experiment
        planted = planted_shock(situation)
        place, edges = Place.around(planted.circle, experiment.grid), experiment.target.magnitudes

        def expected_after(catalog: Catalog) -> float:
            steps = self._steps_with(lambda v: catalog if v == situation.version else situation.load(v))
            forecast = self._forecast(steps, entrant, planted.time, planted.time + timedelta(days=1))
            rates = forecast.plain_rates(experiment.grid, edges)
            assert rates is not None
            return float(place.expected(rates, edges, edges[0]).sum())

        return expected_after(planted.fresh) - expected_after(planted.old)

    def _steps_with(self, load: Callable[..., object]) -> Steps:
        """The models are asked for no zones, whose chances the center works out like any other."""
        situation, work = self.situation, self.host.workspace.work
        asked = replace(situation.experiment, zones=(), sealed_settings=None)
        folder = Path(tempfile.mkdtemp(dir=work))
        inputs = InputMaker(asked, self.plans.loading(load), folder)
        return Steps(asked, self.host, inputs, lambda _: situation.versions, self.plans.versions)

    def _forecast(self, steps: Steps, entrant: Entrant, start: datetime, end: datetime) -> Forecast:
        fitted = self._fit(entrant)
        record = steps.forecast(_giving_rates(entrant), Round(start, end, start), fitted, {})
        if record.issue.sha256 is None:
            period = Period(seconds=round((end - start).total_seconds()))
            raise CenterError(f"{entrant.name} failed on the outlook for {period}: {record.issue.reason}")
        return Forecast.from_bytes(record.content(record.issue.sha256))

    def _fit(self, entrant: Entrant) -> Fitted | None:
        """Makes the model ready to run, the first time."""
        if entrant.name not in self._fits:
            if entrant.model.needs_sandbox:
                isolation.require(
                    self.host.workspace.isolation, entrant.name, allow_unsandboxed=self.allowance.unsandboxed
                )
            packed, pinned = stored_model(self.situation.campaign.database, entrant.model)
            with self._preparing:
                self.host.prepare(entrant.model, packed, pinned=pinned, note=self.allowance.progress.note)
            self._fits[entrant.name] = self._recent_fit(entrant)
        return self._fits[entrant.name]

    def _recent_fit(self, entrant: Entrant) -> Fitted | None:
        """The last stored fit that saw nothing from the outlook's time on, or if that is old a new one."""
        if (step := entrant.model.manifest.fit) is None:
            return None
        campaign, time = self.situation.campaign, self.situation.time
        schedule = campaign.experiment.schedule
        with campaign.database.reading() as session:
            fits = [
                fit for fit in ledger.fits(session, campaign.experiment.name) if fit.entrant == entrant.name
            ]
        past = (fit for fit in fits if fit.sha256 and schedule.lead.after(fit.round_start, -1) <= time)
        last = max(past, key=lambda fit: fit.round_start, default=None)
        packed = campaign.stored(last.sha256) if last else None
        period, times = (
            (schedule.every, step.every) if isinstance(step.every, int) else (Period.parse(step.every), 1)
        )
        since = campaign.catalog.since or time
        is_outgrown = last and step.sooner and time - since > 2 * (last.round_start - since)
        if last and time <= period.after(last.round_start, 2 * times) and not is_outgrown:
            return Fitted(packed)
        self.allowance.progress.note(f"{entrant.name} has no recent fit, so it is fitted first.")
        # A fit learns from what happened, so it gets the stored inputs and no plan.
        steps = replace(self._steps, data=campaign.data_versions)
        round_ = Round(time, schedule.window.after(time), time)
        return steps.fit(entrant, round_, packed if step.warm_start else None)[0]


@contextmanager
def trials(situation: Situation, plans: Plans, allowance: Allowance) -> Iterator[Trials]:
    with (
        scratch_folder() as work,
        closing(Host(Workspace.for_trial(work, situation.campaign.database))) as host,
        ThreadPoolExecutor(cores()) as pool,
    ):
        timer = threading.Timer(allowance.seconds or 0, host.cancel.set)
        if allowance.seconds:
            timer.start()
        try:
            yield Trials(situation, plans, allowance, host, pool)
        finally:
            timer.cancel()
            host.cancel.set()


def _giving_rates(entrant: Entrant) -> Entrant:
    """A year of a great sequence is millions of simulated events, so a model that offers both gives rates."""
    output = entrant.model.manifest.declared.get("output")
    if output is None or not {"rates", "catalogs"} <= set(output.choices or ()):
        return entrant
    return replace(entrant, options={**entrant.options, "output": "rates"})
