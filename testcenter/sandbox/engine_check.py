"""Trying what a container engine does on this machine, so that its faults are not taken for a model's."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from testcenter.core.model import Limits
from testcenter.sandbox.containers import Attempt, Container, ContainerRunner, check_starts, engine_info
from testcenter.sandbox.faults import HostFault

_COPY = 'echo started; read word < "$TESTCENTER_INPUT/word" && echo "$word" > "$TESTCENTER_OUTPUT/word"'
# Doubles a text to 64 MB, with the shell's own commands, since an image may have no others.
_FILL_MEMORY = "text=1; while [ $((count += 1)) -le 26 ]; do text=$text$text; done"
_KEEP_IT = "; while :; do :; done"
_SMALL = Limits(memory_mb=32, timeout_seconds=60)


class _Claims(NamedTuple):
    """What an engine says of itself. One that `remaps` runs as root, and gives containers other users."""

    rootless: bool
    remaps: bool
    limits: bool


# Whether containers must be watched, by engine, image and claims.
# It is tried once, since the kernel logs each process that it kills for memory.
_tried: dict[tuple[str, str, _Claims], bool] = {}


def check_engine(container: Container, folder: Path) -> Container:
    """The container, set up so that a model can write its output and is held to its memory limit.

    Both are tried with the image's shell. For an image without one, the engine is taken at its word.
    """
    claims = _claims(container.engine)
    container = replace(container, rootless=claims.rootless)
    if claims.remaps:
        raise HostFault(
            "docker runs with userns-remap, so a container cannot write this account's folders. Use rootless "
            "Docker, or Podman."
        )
    key = container.engine, container.image, claims
    if key not in _tried:
        _tried[key] = _needs_watching(container, claims, folder)
    return replace(container, watched=_tried[key])


def _claims(engine: str) -> _Claims:
    info = engine_info(engine)
    if engine == "podman":
        host = info.get("host") or {}
        controllers = host.get("cgroupControllers") or ()
        rootless = bool((host.get("security") or {}).get("rootless"))
        return _Claims(rootless, remaps=False, limits={"memory", "pids"} <= set(controllers))
    security = [option.partition(",")[0] for option in info.get("SecurityOptions") or ()]
    limits = bool(info.get("MemoryLimit") and info.get("PidsLimit") and info.get("CgroupDriver") != "none")
    return _Claims("name=rootless" in security, "name=userns" in security, limits)


def _needs_watching(container: Container, claims: _Claims, folder: Path) -> bool:
    if claims.limits:
        with suppress(HostFault):  # some engines claim limits, and then ignore them or fail to set them
            _try(container, folder)
            return False
    _try(replace(container, watched=True), folder)
    return True


def _try(container: Container, folder: Path) -> None:
    def shell(script: str, limits: Limits) -> Attempt:
        runner = ContainerRunner(replace(container, limits=limits), folder, ["sh", "-c", script])
        return runner.attempt({"word": b"copied\n"})

    copy = shell(_COPY, Limits()).outcome
    if "started" not in copy.log.split("\n"):
        check_starts(container, folder)
        return
    if copy.files != {"word": b"copied\n"}:
        raise HostFault(
            f"under {container.engine}, a container cannot read its input or write its output in {folder}. "
            f"The engine must run on this machine, as root or as this account. {copy.failure or ''}".strip()
        )
    filled = shell(_FILL_MEMORY + _KEEP_IT if container.watched else _FILL_MEMORY, _SMALL)
    if not filled.out_of_memory:
        raise HostFault(
            f"{container.engine} ignores memory limits here, and the center cannot watch its containers. An "
            "administrator can switch to cgroups v2, and delegate the memory controller to this account."
        )
