"""Making models ready to run, and keeping their sandboxes between rounds."""

import itertools
import secrets
import shutil
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Literal

from testcenter.core.errors import CenterError
from testcenter.core.experiment import Entrant
from testcenter.core.model import Model
from testcenter.core.packing import digest
from testcenter.core.times import short
from testcenter.rounds.workspace import Workspace
from testcenter.sandbox import containers, folders
from testcenter.sandbox.compiled import Compiled
from testcenter.sandbox.containers import Container, ContainerRunner
from testcenter.sandbox.conversation import Talk
from testcenter.sandbox.engine_check import check_engine
from testcenter.sandbox.environment import Environment, account_cache
from testcenter.sandbox.faults import HostFault
from testcenter.sandbox.isolation import has_mounts, view_for
from testcenter.sandbox.process import Setting
from testcenter.sandbox.runner import Outcome, Runner
from testcenter.sandbox.view import sdk_sha256

Step = Literal["fit", "forecast"]
_LEAST_ROOM_BYTES = 2**20


class Stopped(CenterError):
    """A model that was being debugged failed."""


class Host:
    """Each thread has one live sandbox, which it keeps for as long as it works on one step of one entrant."""

    def __init__(self, workspace: Workspace, *, lenient: bool = False) -> None:
        """With `lenient`, a model that this machine cannot run does not stop others that have a deadline."""
        self.workspace = workspace
        self.cancel = threading.Event()
        self.timed_out = False  # whether any step has run past its time limit
        self._settings: dict[str, Setting | Container] = {}
        self._environments: dict[str, Environment | None] = {}
        self._unusable: dict[str, str] = {}
        self._lenient = lenient
        self._runners: dict[int, tuple[tuple[str, Step], Runner | ContainerRunner]] = {}
        self._stopped: Stopped | None = None
        self._numbers = itertools.count()

    def prepare(self, model: Model, packed: bytes, *, pinned: str = "", note: Callable[[str], None]) -> None:
        """Unpacks the model, and builds it and its environment or pulls its image if that is missing.

        All of that worked when the model was added, so a failure now is this machine's. In a lenient host,
        each step of this model then ends in a `host_fault`.
        """
        if model.sha256 in self._settings or model.sha256 in self._unusable:
            return
        try:
            self._prepare(model, packed, pinned, note)
        except CenterError as error:
            if not self._lenient:
                raise
            self._unusable[model.sha256] = str(error)

    def _prepare(self, model: Model, packed: bytes, pinned: str, note: Callable[[str], None]) -> None:
        workspace = self.workspace
        folder = workspace.work / "models" / model.sha256[:24]
        if (image := model.manifest.image) is not None:
            image = containers.image_id(image, pinned or containers.pin(image))  # a check has no pin
            folders.unpack_model(packed, folder)
            container = Container(containers.engine(), image, folder, model.manifest.limits, self.cancel)
            self._settings[model.sha256] = check_engine(container, workspace.work / "trial")
            return
        builder = workspace.builder(note)
        environment = self._environments[model.sha256] = builder.environment(model.manifest, packed, pinned)
        if model.manifest.build:
            builder = replace(builder, home=workspace.work / "builds") if workspace.temporary else builder
            folder = builder.built(model.manifest, packed, environment)
        else:
            folders.unpack_model(packed, folder)
        view = view_for(
            workspace.isolation,
            environment.path if environment else None,
            workspace.work,
            private=[workspace.private],
        )
        terminal = model.sha256 == workspace.debugged
        self._settings[model.sha256] = Setting(
            workspace.isolation, view, folder, model.manifest.limits, self.cancel, terminal=terminal
        )

    def isolation_of(self, model: Model) -> str:
        setting = self._settings.get(model.sha256)
        return setting.engine if isinstance(setting, Container) else self.workspace.isolation

    def provenance(self, model: Model) -> dict[str, str]:
        """The hashes of what the model runs on, which its own hash does not cover."""
        if isinstance(setting := self._settings.get(model.sha256), Container):
            return {"image": setting.image}
        return {"sdk": sdk_sha256()} if model.manifest.uses_sdk else {}

    def run(
        self,
        entrant: Entrant,
        step: Step,
        files: Mapping[str, folders.Content],
        cutoff: datetime,
        talk: Talk | None = None,
    ) -> Outcome:
        """With `talk`, the model is asked its questions while it runs."""
        if reason := self._unusable.get(entrant.model.sha256):
            return _host_fault(reason)
        if self._stopped:
            raise self._stopped
        if self.workspace.before_step:
            self.workspace.before_step(entrant, step, files)
        key = (entrant.name, step)
        thread = threading.get_ident()
        held, runner = self._runners.get(thread, (None, None))
        if runner is None or held != key:
            if runner is not None:
                runner.close()
            manifest = entrant.model.manifest
            command = manifest.fit.command if manifest.fit and step == "fit" else manifest.command
            folder = self.workspace.work / f"sandbox-{next(self._numbers)}"
            if isinstance(setting := self._settings[entrant.model.sha256], Container):
                runner = ContainerRunner(setting, folder, command)
            else:
                # Landlock hides what a file holds, but not its size from one who can guess its path.
                folder = folder.with_suffix(f".{secrets.token_hex(8)}")
                environment = self._environments[entrant.model.sha256]
                words = environment.activated(command) if environment else command
                compiled = self._compiled(entrant.model, command, setting, environment)
                runner = Runner(
                    setting, folder, words, warm=manifest.warm and not setting.terminal, compiled=compiled
                )
            self._runners[thread] = key, runner
        try:
            outcome = runner.run(files, cutoff, talk)
        except HostFault as fault:
            # An engine's fault leaves the other models able to run. A sandbox's does not.
            if not (isinstance(runner, ContainerRunner) and self._lenient):
                raise
            self._unusable[entrant.model.sha256] = str(fault)
            return _host_fault(str(fault))
        self.timed_out |= outcome.timed_out
        if outcome.failure and shutil.disk_usage(self.workspace.work).free < _LEAST_ROOM_BYTES:
            raise HostFault(f"{self.workspace.private}: the disk is full.")
        if outcome.failure and entrant.model.sha256 == self.workspace.debugged:
            self._stopped = Stopped(f"the {step} with the cut-off {short(cutoff)} failed: {outcome.failure}")
            raise self._stopped
        return outcome

    def _compiled(
        self, model: Model, command: Sequence[str], setting: Setting, environment: Environment | None
    ) -> Compiled:
        """In the account's cache if it has one. Its name covers all that the worker could have read."""
        seen_at = "" if has_mounts(setting.isolation) else str(setting.model)
        packages = environment.path.name if environment else sys.prefix
        name = digest([model.sha256, command, sdk_sha256(), packages, seen_at])
        return Compiled((account_cache() or self.workspace.environments).with_name("compiled") / name)

    def close(self) -> None:
        """Call this when no thread is running a model."""
        while self._runners:
            self._runners.popitem()[1][1].close()


def _host_fault(cause: str) -> Outcome:
    return Outcome({}, "", f"the center could not run it: {cause}", host_fault=True)
