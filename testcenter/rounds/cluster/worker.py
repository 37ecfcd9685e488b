"""What a Dask worker does with a task. It keeps a state for each run: its inputs, and its warm sandboxes."""

import pickle
import platform
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from testcenter import bundled
from testcenter.core.data import DataVersion
from testcenter.core.errors import CenterError
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.packing import sha256
from testcenter.rounds.hosting import Host, Step
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.steps import Steps
from testcenter.rounds.workspace import Workspace
from testcenter.sandbox import folders, isolation
from testcenter.store.catalogs import CatalogVersion

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "shapely", "numba", "pgmpy", "pymc", "nutpie", "pycsep")
_CODE = ("core", "sdk", "seismology", "formats", "scoring", "rounds", "results")
_VERSIONS_KEPT = 8


@cache
def software() -> dict[str, str]:
    """All that a forecast's or a score's digits depend on, but the processor."""
    files = sorted(path for part in _CODE for path in (bundled.PACKAGE / part).rglob("*.py"))
    versions = {"Python": platform.python_version().rpartition(".")[0]}
    versions["testcenter's code"] = sha256(b"".join(path.read_bytes() for path in files))[:12]
    return versions | {name: metadata.version(name) for name in _LIBRARIES}


@dataclass(frozen=True)
class RunSettings:
    """What every task of a run needs."""

    experiment: Experiment
    software: dict[str, str]
    center: Path
    allow_unsandboxed: bool


@dataclass(frozen=True)
class Task:
    """`seat` identifies one experiment of one center, and `run` one call of `run` on it.

    `needs` names the large inputs, and `given` holds those that the worker said it lacks.
    """

    seat: str
    run: str
    needs: tuple[Hashable, ...]
    given: Mapping[Hashable, Any]
    work: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class MissingInputs:
    needs: tuple[Hashable, ...]


class RunState:
    def __init__(self, run: str, settings: RunSettings, home: Path) -> None:
        for name, version in settings.software.items():
            installed = software().get(name)
            if installed != version:
                raise CenterError(
                    f"a worker on {platform.node()} has {name} {installed}, and the center {version}."
                )
        self.run = run
        self.settings = settings
        self.experiment = settings.experiment
        self.lock = threading.Condition()
        self.busy = 0
        self._preparing = threading.Lock()
        self.held: OrderedDict[Hashable, Any] = OrderedDict(settings=settings)
        self._work = Path(tempfile.mkdtemp(prefix="testcenter-", dir=home)).resolve()
        workspace = Workspace(isolation.available(), settings.center, self._work, home / "environments")
        self._host = Host(workspace, lenient=self.experiment.mode == "prospective")
        self._local = threading.local()
        self._inputs = InputMaker(self.experiment, lambda version: self._local.inputs[version], self._work)

    def step(
        self,
        inputs: Mapping[Hashable, Any],
        name: Step,
        versions: Mapping[str, CatalogVersion],
        data: Sequence[DataVersion],
        entrant: Entrant,
        *more: Any,
    ) -> Any:
        """Calls the method of `Steps` that has this `name`."""
        model = entrant.model
        self._local.inputs = inputs
        if model.needs_sandbox:
            what = f"On the worker at {platform.node()}, {entrant.name}"
            isolation.require(
                self._host.workspace.isolation, what, allow_unsandboxed=self.settings.allow_unsandboxed
            )
        packed, pinned = inputs[model.sha256]
        with self._preparing:
            self._host.prepare(model, packed, pinned=pinned, note=print)
        steps = Steps(self.experiment, self._host, self._inputs, lambda _: versions, lambda _: data)
        return getattr(steps, name)(entrant, *more)

    def compute(self, _: object, function: Callable[[Experiment, Any], Any], argument: Any) -> Any:
        return function(self.experiment, argument)

    def close(self) -> None:
        self._host.cancel.set()
        with self.lock:
            self.lock.wait_for(lambda: not self.busy, timeout=30)
        self._host.close()
        folders.remove(self._work)


_states: dict[str, RunState] = {}
_states_lock = threading.Lock()


def perform(pickled: bytes) -> bytes:
    """Does one task. Task and result travel as bytes, so that Dask does not spend time looking inside."""
    from distributed import get_worker

    task: Task = pickle.loads(pickled)
    with _states_lock:
        if (state := _states.get(task.seat)) is not None and state.run != task.run:
            _states.pop(task.seat).close()  # that of a run that was killed
        if task.seat not in _states:
            if "settings" not in task.given:
                return pickle.dumps(MissingInputs(task.needs))
            _states[task.seat] = RunState(
                task.run, task.given["settings"], Path(get_worker().local_directory)
            )
        state = _states[task.seat]
    with state.lock:
        state.held.update(task.given)
        if lacking := tuple(need for need in task.needs if need not in state.held):
            return pickle.dumps(MissingInputs(lacking))
        inputs = {need: state.held[need] for need in task.needs}
        for need in task.needs:
            state.held.move_to_end(need)
        versions = [need for need in state.held if isinstance(need, CatalogVersion | DataVersion)]
        for old in versions[: -max(_VERSIONS_KEPT, 2 * len(task.needs))]:
            del state.held[old]
        state.busy += 1
    try:
        return pickle.dumps(task.work(state, inputs, *task.arguments))
    finally:
        with state.lock:
            state.busy -= 1
            state.lock.notify_all()


def clear(seat: str) -> None:
    """Ends the seat's sandboxes, without holding up the worker."""
    with _states_lock:
        state = _states.pop(seat, None)
    if state is not None:
        threading.Thread(target=state.close).start()
