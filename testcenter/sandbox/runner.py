"""Running one step of one model, round after round: afresh each time, or in forks of a warm worker."""

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from testcenter.core.errors import InputError, printable, quote
from testcenter.sandbox import folders
from testcenter.sandbox.compiled import Compiled
from testcenter.sandbox.conversation import Talk
from testcenter.sandbox.faults import Crash, ModelFailure, TimeLimit
from testcenter.sandbox.process import Process, Setting, exit_failure
from testcenter.sandbox.view import PATHS_SETTING
from testcenter.sandbox.watch import check_disk

# As the launcher, a shell or `env`, and Python say it.
_NOT_FOUND = re.compile(
    r"cannot run (\S+): |: (\S+): (?:command )?not found|: \W?([\w./+-]+)\W?: (?:No such file|Permission)"
    r"|(?:No such file or directory|Permission denied): '(\S+)'"
)


@dataclass(frozen=True)
class Outcome:
    """With `host_fault`, the `failure` says why this machine could not run the model."""

    files: Mapping[str, bytes]
    log: str
    failure: str | None = None
    host_fault: bool = False
    timed_out: bool = False


class Runner:
    """Not for use by two threads at once."""

    def __init__(
        self,
        setting: Setting,
        folder: Path,
        command: Sequence[str],
        *,
        warm: bool,
        compiled: Compiled | None = None,
    ) -> None:
        self._compiled = compiled
        self._setting, self._folder, self._command, self._warm = setting, folder, command, warm
        self._process: Process | None = None
        self._has_seen: datetime | None = None

    def run(
        self, inputs: Mapping[str, folders.Content], cutoff: datetime | None = None, talk: Talk | None = None
    ) -> Outcome:
        # The worker is the model's own code, and could spy on its forks. So a worker that was given
        # one round never gets an earlier one: whatever it keeps is still the past.
        if talk or (self._has_seen is not None and (cutoff is None or cutoff < self._has_seen)):
            self.close()
        reusable = False
        try:
            code, reusable = self._execute(inputs, cutoff, talk)
            assert self._process is not None
            check_disk(self._folder, self._setting.limits)
            if code != 0:
                raise exit_failure(code)
            if self._process.conversation:
                self._process.conversation.check_finished()
            files = folders.collect(self._folder / "output", self._setting.limits.max_output_mb * 2**20)
            return Outcome(files, self._process.log.take())
        except (ModelFailure, InputError) as failure:
            assert self._process is not None
            if not reusable:
                self._process.stop()
            outcome = failed(failure, self._process.log.take())
            if self._setting.isolation != "none" and (hidden := _hidden_program(outcome.log, self._command)):
                return replace(outcome, failure=f"{(outcome.failure or '').rstrip('.')}. {hidden}")
            return outcome
        finally:
            if not (reusable and self._process is not None and self._process.wipe()):
                self.close()

    def close(self) -> None:
        process, self._process, self._has_seen = self._process, None, None
        if process is not None:
            process.close()

    def _execute(
        self, inputs: Mapping[str, folders.Content], cutoff: datetime | None, talk: Talk | None
    ) -> tuple[int, bool]:
        """The exit code, and whether a clean worker is left for the next round."""
        if self._process is None and self._warm and talk is None:
            self._start_worker()
        if self._process is None:
            self._process = Process(self._setting, self._folder, self._command)
            self._process.input.show(inputs)
            self._process.start(talk)
        else:
            self._has_seen = cutoff
            self._process.input.show(inputs)
            self._process.tell("go")
        answer = self._process.wait()
        if isinstance(answer, int):
            return answer, False
        report = re.fullmatch(r"done (-?\d{1,3}) (clean|dirty)", answer)
        if report is None:
            raise ModelFailure(f"its worker said {quote(answer)}, which is not the SDK's protocol.")
        if report[2] == "dirty":
            self._process.stop()
        return int(report[1]), report[2] == "clean"

    def _start_worker(self) -> None:
        """A script that ends before it reaches `sdk.run` needs its input early, so it runs afresh."""
        self._process = Process(self._setting, self._folder, self._command, worker=True)
        home = self._folder / "tmp"
        lent = self._compiled.lend(home) if self._compiled else {}
        self._process.start()
        if (is_ready := self._process.wait() == "ready") and self._compiled:
            self._compiled.keep(home, lent)
        if not is_ready or not self._process.wipe():
            self.close()
            self._warm = False


def _hidden_program(log: str, command: Sequence[str]) -> str | None:
    """A sentence, if the model could not start a program that this machine has.

    A path counts only if the command names it, so a model cannot use this to ask which files exist.
    """
    for match in _NOT_FOUND.finditer(log[-2000:]):
        name = next(filter(None, match.groups()))
        asked = "/" not in name or (name.startswith("/") and name in " ".join(command).split())
        if (
            asked
            and (program := shutil.which(name))
            and not Path(program).resolve().is_relative_to("/usr/bin")
        ):
            return (
                f"{quote(name)} is on this machine, but the sandbox hides it. Name its package under conda "
                f"in model.toml, or add the folder that it is installed in to {PATHS_SETTING}."
            )
    return None


def failed(failure: Exception, log: str) -> Outcome:
    reason = str(failure)
    if isinstance(failure, Crash) and log.strip():
        last_line = log.strip().splitlines()[-1].strip()
        reason += f" Last line: {printable(last_line[:300])}"
    return Outcome({}, log, reason, timed_out=isinstance(failure, TimeLimit))
