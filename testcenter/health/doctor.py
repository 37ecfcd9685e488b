"""Whether this machine and this account can run a center, and what to do if they cannot."""

import ctypes
import os
import platform
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal, get_args

from testcenter.core.errors import CenterError
from testcenter.core.model import Limits
from testcenter.core.times import short
from testcenter.sandbox import isolation
from testcenter.sandbox.process import Setting
from testcenter.sandbox.recipes import find_micromamba
from testcenter.sandbox.runner import Runner
from testcenter.sandbox.view import PATHS_SETTING
from testcenter.store import ledger, restorations, signatures
from testcenter.store.database import FILE_NAME, Database

State = Literal["ok", "warning", "problem"]
_LEAST_MB, _ENOUGH_MB = 100, 1000
_CLOCK_TOLERANCE = timedelta(minutes=1)
_UNSYNCHRONISED = 5  # TIME_ERROR, from adjtimex(2)


@dataclass(frozen=True)
class Check:
    name: str
    state: State
    detail: str


@dataclass(frozen=True)
class Diagnosis:
    checks: tuple[Check, ...]

    @property
    def healthy(self) -> bool:
        return all(check.state != "problem" for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {"healthy": self.healthy, "checks": [asdict(check) for check in self.checks]}


def diagnose(folder: Path, now: datetime) -> Diagnosis:
    """Checks the machine, and the center in `folder` if there is one. It changes nothing."""
    checks = [
        Check("python", "ok", f"{platform.python_version()} at {sys.executable}"),
        *_sandbox(),
        _conda(),
    ]
    last_seal = None
    if (folder / FILE_NAME).exists():
        checks.append(_permissions(folder))
        try:
            with Database(folder).reading() as session:
                last_seal = ledger.last_sealed_at(session)
                public_key = signatures.public_key(session)
                is_held = restorations.hold(session) is not None
            checks.append(_key(folder, public_key))
            if is_held:
                checks.append(Check("restoration", "problem", restorations.HELD))
        except CenterError as error:
            checks.append(Check("store", "problem", str(error)))
    else:
        checks.append(Check("center", "ok", f"{folder} is no center. To check one, name it with -C DIR."))
    return Diagnosis((*checks, _disk(folder), _clock(now, last_seal)))


def _sandbox() -> Iterator[Check]:
    try:
        method = isolation.available()
        failure = None if method == "none" else _trial(method)
    except CenterError as error:
        yield Check("sandbox", "problem", str(error))
        return
    if method == "none":
        yield Check("sandbox", "problem", "There is none, so only bundled models run unasked.")
    elif failure:
        yield Check("sandbox", "problem", f"A trial under {method} failed: {failure} {_cure(method)}")
    else:
        did = "imported its libraries, used its own files and processes, and could not read outside"
        yield Check("sandbox", "ok", f"{method}. A model {did}.")
    if method == "none" and os.environ.get(isolation.SETTING):
        yield Check("setting", "warning", f"{isolation.SETTING} is none. Unset it.")
    methods = get_args(isolation.Isolation)
    for better in methods[: methods.index(method)]:
        if reason := isolation.why_not(better):
            yield Check(better, "warning", f"Not used: {reason}")


def _cure(method: isolation.Isolation) -> str:
    if method == "landlock" and (denial := isolation.supervision_denial()):
        return denial
    return f"If it lacks a file, add that file's folder to {PATHS_SETTING}."


def _conda() -> Check:
    if program := find_micromamba():
        return Check("conda", "ok", f"Models get conda packages and other Pythons from {program}.")
    return Check("conda", "ok", "There is no micromamba. Only models that name conda or python need it.")


def _trial(method: isolation.Isolation) -> str | None:
    with tempfile.TemporaryDirectory(prefix="testcenter-doctor-") as name:
        work = Path(name).resolve()
        (work / "model").mkdir()
        shutil.copyfile(Path(__file__).with_name("sandbox_trial.py"), work / "model" / "trial.py")
        (work / "secret").touch()
        view = isolation.view_for(method, None, work, private=[work])
        setting = Setting(method, view, work / "model", Limits(timeout_seconds=300))
        command = ["python", "trial.py", str(work / "secret")]
        return Runner(setting, work / "sandbox", command, warm=False).run({}).failure


def _permissions(folder: Path) -> Check:
    needed = [folder, folder / FILE_NAME, folder / "site", folder / ".testcenter"]
    needed += (folder / ".testcenter").glob("*")
    closed = [path for path in needed if path.exists() and not os.access(path, os.R_OK | os.W_OK)]
    if not closed:
        return Check("center", "ok", f"This account can read and write {folder}.")
    cure = f"To share the center with its group, its owner runs `chmod -R g+rwX {shlex.quote(str(folder))}`."
    return Check("center", "problem", f"This account cannot write {closed[0]}. {cure}")


def _key(folder: Path, public_key: str | None) -> Check:
    if public_key is None:
        return Check("key", "ok", "None yet. The center makes one when it first signs.")
    try:
        signatures.matching_key(folder, public_key)
    except CenterError as error:
        return Check("key", "problem", str(error))
    path = folder / signatures.KEY_FILE
    if path.stat().st_mode & 0o004:
        return Check(
            "key", "problem", f"Every account can read it. Run `chmod o-r {shlex.quote(str(path))}`."
        )
    return Check("key", "ok", f"It matches the store's public key, {public_key}.")


def _disk(folder: Path) -> Check:
    place = next(path for path in (folder, *folder.parents) if path.exists())
    free_mb = shutil.disk_usage(place).free // 2**20
    if free_mb >= _ENOUGH_MB:
        return Check("disk", "ok", f"{free_mb:,} MB are free.")
    state: State = "problem" if free_mb < _LEAST_MB else "warning"
    return Check("disk", state, f"Only {free_mb:,} MB are free at {place}. Make room for {_ENOUGH_MB:,} MB.")


def _clock(now: datetime, last_seal: datetime | None) -> Check:
    reading = f"It reads {now:%Y-%m-%d %H:%M} UTC"
    cure = "Deadlines depend on it. An administrator can run `timedatectl set-ntp true`."
    if last_seal is not None and now < last_seal - _CLOCK_TOLERANCE:
        return Check("clock", "problem", f"{reading}, before the last seal at {short(last_seal)}. {cure}")
    # A request of zeros only reads the kernel's state.
    if (
        sys.platform == "linux"
        and ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) == _UNSYNCHRONISED
    ):
        return Check("clock", "warning", f"{reading}, and no time server keeps it. {cure}")
    return Check("clock", "ok", f"{reading}.")
