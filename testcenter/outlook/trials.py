"""Running entrants for an outlook: their forecasts, and whether they respond to a shock."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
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
from testcenter.outlook.plans import Plans
from testcenter.outlook.planting import planted_shock
from testcenter.outlook.situation import Situation
from testcenter.rounds.executors import stored_model
from testcenter.rounds.hosting import Host
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Steps
from testcenter.rounds.threads import cores, run_tasks
from testcenter.rounds.workspace import Workspace
from testcenter.sandbox import isolation
from testcenter.sandbox.faults import Cancelled
from testcenter.scoring.chances import Place, until
from testcenter.store import ledger
from testcenter.store.database import WORKING_FOLDER

T = TypeVar("T")
_LEAST_RESPONSE = 1.0  # events in a day, where the generic law gives 37
_MONTH_DAYS = 30


@dataclass(frozen=True)
class Allowance:
    """What an outlook may do. With `seconds`, an entrant that needs longer is left out."""

    progress: Progress
    unsandboxed: bool = False
    seconds: float | None = None


@dataclass
class Trials:
    """`failures` says why each entrant that could not answer did not."""

    situation: Situation
    plans: Plans
    allowance: Allowance
    workspace: Workspace
    failures: dict[str, str] = field(default_factory=dict)
    _fits: dict[str, Fitted | None] = field(default_factory=dict)
    _hosts: list[Host] = field(default_factory=list)

    def __post_init__(self) -> None:
        # The models are asked for no zones, whose chances the center works out like any other.
        self._asked = replace(self.situation.experiment, zones=(), sealed_settings=None)
        self._inputs = self._inputs_from(self.situation.load)

    def responders(self, entrants: Sequence[Entrant]) -> list[Entrant]:
        """Those that expect more earthquakes just after a shock."""
        answers = self._ask_each(self._responds, entrants)
        return [entrant for entrant in entrants if answers.get(entrant.name)]

    def forecasts(self, entrants: Sequence[Entrant], days: Sequence[float]) -> dict[str, list[Forecast]]:
        """Each entrant's forecasts, the shortest period first."""
        return self._ask_each(partial(self._forecasts, days=days), entrants)

    def _ask_each(self, ask: Callable[[Entrant], T], entrants: Sequence[Entrant]) -> dict[str, T]:
        """Asks them side by side, which on two cores takes a quarter off an outlook that blends three."""
        answers: dict[str, T] = {}
        failures: dict[str, str] = {}

        def attempt(entrant: Entrant) -> None:
            try:
                answers[entrant.name] = ask(entrant)
            except CenterError as error:
                failures[entrant.name] = str(error)
            except Cancelled:
                failures[entrant.name] = f"{entrant.name} took too long for an outlook."

        tasks = [partial(attempt, entrant) for entrant in entrants if entrant.name not in self.failures]
        run_tasks(cores(), tasks, lambda _: None, self._cancel)
        # In the order of the entrants, whichever failed first.
        self.failures |= {e.name: failures[e.name] for e in entrants if e.name in failures}
        return answers

    def _cancel(self) -> None:
        for host in self._hosts:
            host.cancel.set()

    def _forecasts(self, entrant: Entrant, days: Sequence[float]) -> list[Forecast]:
        time = self.situation.time
        ends = [time + timedelta(days=length) for length in days]
        with self._hosting(entrant) as steps:
            longest = self._forecast(steps, entrant, time, ends[-1])
            if longest.simulations is not None:
                return until(longest.simulations, np.array([to_numpy(end) for end in ends]))
            return [*(self._forecast(steps, entrant, time, end) for end in ends[:-1]), longest]

    def _responds(self, entrant: Entrant) -> bool:
        """That belongs to the model and its options, so the center's working folder remembers it."""
        campaign = self.situation.campaign
        name = digest([entrant.model.sha256, dict(entrant.options), campaign.experiment.sha256])
        memo = campaign.database.folder / WORKING_FOLDER / "responses" / name
        with suppress(OSError, ValueError):
            return float(memo.read_text()) >= _LEAST_RESPONSE
        response = self._response(entrant)
        if response < _LEAST_RESPONSE and self.situation.history.days < _MONTH_DAYS:
            return False  # for now: so short a catalog may hide a response
        with suppress(OSError):  # a reader may not write here, and only loses time
            memo.parent.mkdir(parents=True, exist_ok=True)
            memo.write_text(repr(response))
        return response >= _LEAST_RESPONSE

    def _response(self, entrant: Entrant) -> float:
        """How many more events it expects in a day after a planted shock, than if that were long past.

        A steady model counts the planted events too, but gives both catalogs the same forecast. In a short
        catalog no shock is long past, so the first day is also set against a mean day of the coming month.
        """
        situation, experiment = self.situation, self.situation.experiment
        planted = planted_shock(situation)
        place, edges = Place.around(planted.circle, experiment.grid), experiment.target.magnitudes

        def expected_after(catalog: Catalog, steps: Steps, days: int = 1) -> float:
            inputs = self._inputs_from(lambda v: catalog if v == situation.version else situation.load(v))
            end = planted.time + timedelta(days=days)
            forecast = self._forecast(replace(steps, inputs=inputs), entrant, planted.time, end)
            rates = forecast.plain_rates(experiment.grid, edges)
            assert rates is not None
            return float(place.expected(rates, edges, edges[0]).sum())

        with self._hosting(entrant) as steps:
            calm = expected_after(planted.old, steps)
            if situation.history.days < _MONTH_DAYS:
                calm = min(calm, expected_after(planted.fresh, steps, _MONTH_DAYS) / _MONTH_DAYS)
            return expected_after(planted.fresh, steps) - calm

    def _inputs_from(self, load: Callable[..., object]) -> InputMaker:
        return InputMaker(self._asked, self.plans.loading(load), self._new_folder())

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.workspace.work))

    @contextmanager
    def _hosting(self, entrant: Entrant) -> Iterator[Steps]:
        """With the model ready and fitted, in a host of its own, so that it alone can be stopped."""
        situation, allowance = self.situation, self.allowance
        isolation.require_for([entrant], allow_unsandboxed=allowance.unsandboxed)
        host = Host(replace(self.workspace, work=self._new_folder()))
        self._hosts.append(host)
        timer = threading.Timer(allowance.seconds or threading.TIMEOUT_MAX, host.cancel.set)
        timer.start()
        try:
            packed, pinned = stored_model(situation.campaign.database, entrant.model)
            host.prepare(entrant.model, packed, pinned=pinned, note=allowance.progress.note)
            steps = Steps(
                self._asked,
                host,
                self._inputs,
                lambda _: situation.versions,
                lambda round_: self.plans.replacing(situation.campaign.data_versions(round_)),
            )
            if entrant.name not in self._fits:
                self._fits[entrant.name] = self._recent_fit(entrant, steps)
            yield steps
        finally:
            timer.cancel()
            host.close()

    def _forecast(self, steps: Steps, entrant: Entrant, start: datetime, end: datetime) -> Forecast:
        round_ = Round(start, end, start)
        record = steps.forecast(_giving_rates(entrant), round_, self._fits[entrant.name], {})
        if record.issue.sha256 is None:
            period = Period(seconds=round((end - start).total_seconds()))
            raise CenterError(f"{entrant.name} failed on the outlook for {period}: {record.issue.reason}")
        return Forecast.from_bytes(record.content(record.issue.sha256))

    def _recent_fit(self, entrant: Entrant, steps: Steps) -> Fitted | None:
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
        steps = replace(steps, data=campaign.data_versions)
        round_ = Round(time, schedule.window.after(time), time)
        return steps.fit(entrant, round_, packed if step.warm_start else None)[0]


def _giving_rates(entrant: Entrant) -> Entrant:
    """A year of a great sequence is millions of simulated events, so a model that offers both gives rates."""
    output = entrant.model.manifest.declared.get("output")
    if output is None or not {"rates", "catalogs"} <= set(output.choices or ()):
        return entrant
    return replace(entrant, options={**entrant.options, "output": "rates"})
