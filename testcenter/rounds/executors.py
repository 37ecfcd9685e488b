"""Where a run's work is done: on this machine, or on a cluster. Either way one process writes the store."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Protocol, TypeVar

from testcenter.core.catalog import Catalog
from testcenter.core.data import DataVersion
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.model import Model
from testcenter.core.schedule import Round
from testcenter.core.warning import AnyExperiment
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.hosting import Host
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Record, Steps
from testcenter.rounds.workspace import Workspace
from testcenter.store import blobs, data, extra_columns, models
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.database import Database

T = TypeVar("T")


class Stepper(Protocol):
    """Its methods are called from many threads, and return when the step is done."""

    def fit(self, entrant: Entrant, round_: Round, previous: bytes | None) -> tuple[Fitted, Record]: ...

    def forecast(
        self, entrant: Entrant, round_: Round, fitted: Fitted | None, peers: Mapping[str, bytes]
    ) -> Record: ...

    def cancel(self) -> None:
        """Makes every step that is under way raise `Cancelled`."""


class Executor(Protocol):
    @property
    def jobs(self) -> int:
        """How many tasks it does at once."""

    def stepper(self, campaign: Campaign, wanted: Sequence[Model]) -> AbstractContextManager[Stepper]: ...

    def compute(self, function: Callable[[Experiment, Any], T], experiment: Experiment, argument: Any) -> T:
        """`function` must be pure, and importable by its name."""


@dataclass(frozen=True)
class Run:
    """One call of `run`. `now` was read before the campaign was loaded."""

    executor: Executor
    clock: Callable[[], datetime]
    now: datetime
    progress: Progress


@dataclass(frozen=True)
class LocalExecutor:
    workspace: Workspace
    jobs: int
    progress: Progress

    @contextmanager
    def host(self, database: Database, experiment: AnyExperiment, wanted: Sequence[Model]) -> Iterator[Host]:
        """Yields a host in which the `wanted` models are ready to run."""
        with closing(Host(self.workspace, lenient=experiment.mode == "prospective")) as host:
            for model in wanted:
                packed, pinned = stored_model(database, model)
                host.prepare(model, packed, pinned=pinned, note=self.progress.note)
            yield host

    @contextmanager
    def stepper(self, campaign: Campaign, wanted: Sequence[Model]) -> Iterator[Steps]:
        with self.host(campaign.database, campaign.experiment, wanted) as host:
            yield local_steps(campaign, host)

    def compute(self, function: Callable[[Experiment, Any], T], experiment: Experiment, argument: Any) -> T:
        return function(experiment, argument)


def local_steps(campaign: Campaign, host: Host) -> Steps:
    inputs = InputMaker(campaign.experiment, partial(stored_input, campaign.database), host.workspace.work)
    return Steps(campaign.experiment, host, inputs, campaign.input_versions, campaign.data_versions)


def stored_model(database: Database, model: Model) -> tuple[bytes, str]:
    """Its files, and what pins its packages or its image."""
    with database.reading() as session:
        return blobs.get_one(session, model.sha256), models.installed(session, model)


def stored_input(database: Database, version: CatalogVersion | DataVersion) -> Catalog | dict[str, bytes]:
    with database.reading() as session:
        if isinstance(version, DataVersion):
            return data.load(session, version)
        return extra_columns.load(session, version)
