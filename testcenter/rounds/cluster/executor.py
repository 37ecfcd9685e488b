"""The center's side of a cluster. Each of its threads sends one task, and waits for the answer."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from testcenter.core.errors import CenterError, InputError, quote
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.model import Model
from testcenter.core.packing import digest
from testcenter.core.schedule import Round
from testcenter.core.warning import AnyExperiment
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.cluster import worker
from testcenter.rounds.executors import stored_input, stored_model
from testcenter.rounds.progress import Progress
from testcenter.rounds.steps import Fitted, Record
from testcenter.sandbox.faults import Cancelled
from testcenter.store.database import Database

T = TypeVar("T")
_WORKERS_SECONDS = 3600


@contextmanager
def connected(
    address: str,
    database: Database,
    experiment: AnyExperiment,
    jobs: int | None,
    allow_unsandboxed: bool,
    progress: Progress,
) -> Iterator["ClusterExecutor"]:
    """Without `jobs`, it keeps as many tasks going as the workers have threads now."""
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise CenterError('--cluster needs Dask. In a clone: pip install ".[cluster]"') from None
    assert isinstance(experiment, Experiment)
    # `replace` copies it without its cached properties, which can be large.
    settings = worker.RunSettings(
        replace(experiment), worker.software(), database.folder.resolve(), allow_unsandboxed
    )
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        try:
            client = Client(address, set_as_default=False)
        except ValueError:
            raise InputError(
                f"{quote(address)} is not a scheduler's address, like tcp://host:8786."
            ) from None
        except (OSError, RuntimeError) as error:
            raise CenterError(f"no Dask scheduler answers at {quote(address)}: {error}") from None
        executor = ClusterExecutor(client, settings, progress)
        try:
            executor.jobs = jobs or executor.threads()
            yield executor
        finally:
            executor.cancel()
            with suppress(Exception):  # the cluster may be what failed
                client.run(worker.clear, executor.seat, on_error="ignore", callback_timeout=20)
            client.close(timeout=10)


class ClusterExecutor:
    def __init__(self, client: Any, settings: worker.RunSettings, progress: Progress) -> None:
        self.jobs = 1
        self.seat = digest([uuid.getnode(), str(settings.center), settings.experiment.name])
        self._client = client
        self._progress = progress
        self._run = uuid.uuid4().hex
        self._settings = settings
        self._cancelled = threading.Event()
        self._asking = threading.Lock()

    def threads(self) -> int:
        """Counts the workers' threads. It waits for a first worker, which may still be starting."""
        with self._asking:
            begun = time.monotonic()
            if not self._client.nthreads():
                self._progress.note("Waiting for a worker.")
            while not (count := sum(self._client.nthreads().values())):
                if time.monotonic() - begun > _WORKERS_SECONDS:
                    raise CenterError(
                        "the cluster has had no worker for an hour. `run` resumes where it stopped."
                    )
                if self._cancelled.wait(0.5):
                    raise Cancelled
            return int(count)

    @contextmanager
    def stepper(self, campaign: Campaign, wanted: Sequence[Model]) -> Iterator["ClusterExecutor"]:
        """A worker prepares a model when it first meets it."""
        self._campaign = campaign
        yield self
        self._cancelled.clear()

    def fit(self, entrant: Entrant, round_: Round, previous: bytes | None) -> tuple[Fitted, Record]:
        done: tuple[Fitted, Record] = self._step("fit", entrant, round_, previous)
        return done

    def forecast(
        self, entrant: Entrant, round_: Round, fitted: Fitted | None, peers: Mapping[str, bytes]
    ) -> Record:
        done: Record = self._step("forecast", entrant, round_, fitted, peers)
        return done

    def compute(self, function: Callable[[Experiment, Any], T], experiment: Experiment, argument: Any) -> T:
        done: T = self._send({}, worker.RunState.compute, function, argument)
        return done

    def cancel(self) -> None:
        self._cancelled.set()

    def _step(self, name: str, entrant: Entrant, round_: Round, *more: Any) -> Any:
        database = self._campaign.database
        versions = self._campaign.input_versions(round_) or {}
        data = self._campaign.data_versions(round_)
        needs: dict[Hashable, Callable[[], Any]] = {
            entrant.model.sha256: partial(stored_model, database, entrant.model),
            **{version: partial(stored_input, database, version) for version in versions.values()},
            **{version: partial(stored_input, database, version) for version in data},
        }
        return self._send(needs, worker.RunState.step, name, versions, data, entrant, round_, *more)

    def _send(
        self, needs: Mapping[Hashable, Callable[[], Any]], work: Callable[..., Any], *arguments: Any
    ) -> Any:
        needs = {"settings": lambda: self._settings, **needs}
        given: dict[Hashable, Any] = {}
        while True:
            task = worker.Task(self.seat, self._run, tuple(needs), given, work, arguments)
            answer = pickle.loads(self._result(pickle.dumps(task)))
            if not isinstance(answer, worker.MissingInputs):
                return answer
            given |= {need: needs[need]() for need in answer.needs}

    def _result(self, task: bytes) -> bytes:
        """Dask gives a dead worker's task to another. A task is a pure function, so that changes nothing."""
        from distributed import KilledWorker

        try:
            future = self._client.submit(worker.perform, task, key=f"testcenter-{uuid.uuid4().hex}")
            finished = threading.Event()
            future.add_done_callback(lambda _: finished.set())
            waits = 0
            while not finished.wait(0.25):
                if self._cancelled.is_set():
                    raise Cancelled
                waits += 1
                if waits % 40 == 0:  # every 10 s, see that the cluster still has a worker
                    self.threads()
            return bytes(future.result())
        except KilledWorker:
            raise CenterError("several workers died on one task. They may have too little memory.") from None
        except ImportError as error:
            raise CenterError(f"a worker lacks testcenter, or one of its libraries: {error}") from None
        except (CancelledError, OSError) as error:
            raise CenterError(f"the cluster failed: {error!r}. `run` resumes where it stopped.") from None
