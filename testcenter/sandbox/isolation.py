"""The ways to isolate a process, and which of them works on this machine."""

import contextlib
import errno
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Literal, cast, get_args

from testcenter import bundled
from testcenter.core.errors import CenterError, InputError, quote, suggest
from testcenter.core.experiment import Entrant
from testcenter.sandbox import landlock
from testcenter.sandbox.libraries import PYTHON, loader_variables
from testcenter.sandbox.view import Mount, View, landlock_paths, python_view

Isolation = Literal["bubblewrap", "unshare", "landlock", "none"]
SETTING = "TESTCENTER_ISOLATION"
_PROGRAMS = {"bubblewrap": "bwrap", "unshare": "unshare"}
# Each is a kernel setting, the value at which it denies user namespaces, what that means, and the cure.
_DENIALS = (
    (
        "kernel/apparmor_restrict_unprivileged_userns",
        "1",
        "AppArmor denies user namespaces to programs without a profile, as on Ubuntu 24.04. An administrator "
        "can load the profile bwrap-userns-restrict from the package apparmor-profiles.",
    ),
    (
        "kernel/unprivileged_userns_clone",
        "0",
        "user namespaces are for root alone. An administrator can run "
        "`sysctl kernel.unprivileged_userns_clone=1`.",
    ),
    (
        "user/max_user_namespaces",
        "0",
        "user namespaces are switched off. An administrator can run `sysctl user.max_user_namespaces=15000`.",
    ),
)
PROC = Path("/proc")
_START_LANDLOCK = (
    "import sys; sys.path.append(sys.argv.pop(1)); from testcenter.sandbox.landlock.start import main; main()"
)


def available() -> Isolation:
    """The best isolation that works here, unless the environment variable chooses one."""
    asked_for = os.environ.get(SETTING)
    if not asked_for:
        return next((method for method in get_args(Isolation) if why_not(method) is None), "none")
    if asked_for not in get_args(Isolation):
        raise InputError(f"{SETTING} cannot be {quote(asked_for)}. {suggest(asked_for, get_args(Isolation))}")
    if reason := why_not(asked_for):
        raise CenterError(f"{SETTING} asks for {asked_for}, which does not work here: {reason}")
    return cast(Isolation, asked_for)


def require(isolation: Isolation, what: str, *, allow_unsandboxed: bool) -> None:
    if isolation == "none" and not allow_unsandboxed:
        raise CenterError(
            f"{what} would run with no sandbox, able to read your files and the future. `testcenter doctor` "
            "says why there is none. If you trust the code, pass --allow-unsandboxed."
        )


def require_for(entrants: Iterable[Entrant], *, allow_unsandboxed: bool) -> None:
    for entrant in entrants:
        trusted = allow_unsandboxed or not entrant.model.needs_sandbox
        require(available(), entrant.name, allow_unsandboxed=trusted)


def has_mounts(isolation: Isolation) -> bool:
    """Whether the sandbox has a file system of its own. If not, a model sees its folders' real paths."""
    return isolation in _PROGRAMS


def view_for(
    isolation: Isolation,
    environment: Path | None,
    work: Path,
    *,
    private: Sequence[Path],
    writable: bool = False,
    also: Sequence[Path] = (),
) -> View:
    links = None if has_mounts(isolation) else work / "sdk"
    return python_view(environment, private=private, writable=writable, also=also, links=links)


@cache
def why_not(isolation: Isolation) -> str | None:
    """The cause and its cure. It is tried, since containers and hardened kernels refuse installed tools."""
    if isolation == "none":
        return None
    if sys.platform != "linux":
        return "it needs Linux."
    if isolation == "landlock":
        try:
            _landlock_abi()
        except OSError as error:
            if error.errno == errno.EOPNOTSUPP:
                return "Landlock is switched off. An administrator can add it to the boot option `lsm=`."
            return "it needs Linux 5.13 or later with Landlock, and in a container Docker 23 or later."
    elif not shutil.which(_PROGRAMS[isolation]):
        package = "bubblewrap" if isolation == "bubblewrap" else "util-linux"
        return (
            namespace_denial() or f"{_PROGRAMS[isolation]} is not installed. Install the package {package}."
        )
    with tempfile.TemporaryDirectory() as root:
        view = python_view(None, private=())
        command = wrap(isolation, [str(PYTHON), "-I", "-S", "-c", ""], view, view.mounts, "/", Path(root))
        trial = subprocess.run(command, capture_output=True, text=True, env=loader_variables(), check=False)
    if trial.returncode == 0:
        return None
    complaint = trial.stderr.strip().rpartition("\n")[2] or f"exit code {trial.returncode}."
    if isolation == "landlock":
        return f"{complaint} Install the package libseccomp2." if "libseccomp" in complaint else complaint
    if "ENOSPC" in complaint or "No space left" in complaint:  # which is not about the disk
        return f"{_DENIALS[-1][2]} ({complaint})"
    return f"{denial} ({complaint})" if (denial := namespace_denial()) else complaint


def namespace_denial() -> str | None:
    """What on this machine keeps an ordinary account from making user namespaces, if that can be seen."""
    for name, value, meaning in _DENIALS:
        with contextlib.suppress(OSError):
            if (PROC / "sys" / name).read_text().strip() == value:
                return meaning
    with contextlib.suppress(OSError):
        if "Seccomp:\t2" in (PROC / "self" / "status").read_text():
            return "a seccomp filter, such as a container's, is in force, and most deny user namespaces."
    return None


def supervision_denial() -> str | None:
    """What keeps a Landlock sandbox's supervisor from reading a call's arguments, if that can be seen."""
    with contextlib.suppress(OSError):
        if (PROC / "sys/kernel/yama/ptrace_scope").read_text().strip() in ("2", "3"):
            return (
                "Yama forbids a process to read its child's memory, which the sandbox needs. An "
                "administrator can set kernel.yama.ptrace_scope=1, or allow user namespaces."
            )
    return None


def _landlock_abi() -> int:
    from testcenter.sandbox.landlock import file_rules

    return file_rules.abi()


def came_into_force(isolation: Isolation, root: Path) -> bool:
    """Whether the sandbox of `wrap` stood, given that its launcher ran. Under Landlock that runs outside."""
    return isolation != "landlock" or (root / landlock.IN_FORCE).exists()


def wrap(
    isolation: Isolation,
    command: Sequence[str],
    view: View,
    mounts: Sequence[Mount],
    folder: str,
    root: Path,
    *,
    network: bool = False,
) -> list[str]:
    """The command line that runs `command` in `folder`, seeing `mounts` alone. `root` is an empty folder."""
    if isolation == "none":
        return list(command)
    if isolation == "landlock":
        shared_memory = (
            mount.source for mount in mounts if (mount.kind, mount.target) == ("write", "/dev/shm")
        )
        rules = {
            "abi": _landlock_abi(),
            "network": network,
            "paths": landlock_paths(view, mounts),
            "shared_memory": next(shared_memory, None),
        }
        (root / landlock.RULES).write_text(json.dumps(rules))
        python = [str(PYTHON), "-I", "-S", "-B", "-c", _START_LANDLOCK, str(bundled.PACKAGE.parent)]
        return [*python, str(root), *command]
    program = shutil.which(_PROGRAMS[isolation]) or _PROGRAMS[isolation]
    if isolation == "unshare":
        spaces = ["--user", "--map-root-user", "--mount", "--pid", "--ipc", "--uts"]
        if not network:
            spaces.append("--net")
        jail = [str(PYTHON), "-I", "-S", str(Path(__file__).with_name("jail.py")), str(root.resolve())]
        return [program, *spaces, "--fork", "--kill-child", *jail, folder, json.dumps(mounts), *command]
    line = [program, "--unshare-all", "--unshare-user", "--cap-drop", "ALL"]
    if network:
        line.append("--share-net")
    line += ["--as-pid-1", "--die-with-parent", "--new-session", "--hostname", "sandbox"]
    line += ["--proc", "/proc", "--dev", "/dev"]
    # Bubblewrap leaves these open to a center run by root, who may write them without any capability.
    for path in ("/proc/sys", "/proc/sysrq-trigger"):
        line += ["--ro-bind-try", path, path]
    flags = {"read": "--ro-bind", "write": "--bind", "link": "--symlink", "empty": "--tmpfs"}
    for kind, source, target in mounts:
        line += [flags[kind], target] if kind == "empty" else [flags[kind], source, target]
    for target in ("/", "/dev", *(mount.target for mount in mounts if mount.kind == "empty")):
        line += ["--remount-ro", target]
    return [*line, "--chdir", folder, "--", *command]
