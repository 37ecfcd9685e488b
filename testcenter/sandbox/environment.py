"""Models' environments and builds, each made once. Making them runs others' code, so it is sandboxed too."""

import fcntl
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from testcenter.core.errors import CenterError
from testcenter.core.model import Limits, Manifest
from testcenter.core.packing import digest, sha256
from testcenter.sandbox import folders
from testcenter.sandbox.isolation import Isolation, has_mounts, view_for
from testcenter.sandbox.package_sources import package_sources
from testcenter.sandbox.process import Setting
from testcenter.sandbox.recipes import ACTIVATION, OWN_PYTHON, Recipe, lock_of, needs_environment, recipes
from testcenter.sandbox.runner import Outcome, Runner
from testcenter.sandbox.view import ENVIRONMENT

CACHE_SETTING = "TESTCENTER_CACHE"
_LIMITS = Limits(timeout_seconds=3600, memory_mb=16_384, max_processes=512, max_output_mb=32_768)
# What is made lies in `_FILES`. `_LOCK` is written last, and so marks it as whole.
_FILES, _LOCK = "files", "lock.txt"


@dataclass(frozen=True)
class Environment:
    """`lock` lists the versions that it holds. Passing it back as `pinned` gives the same environment."""

    path: Path
    lock: str
    activation: str | None = None  # as the sandbox sees it

    def activated(self, command: Sequence[str]) -> list[str]:
        start = ["sh", "-c", '. "$0"; exec "$@"', self.activation] if self.activation else []
        return [*start, *command]


def account_cache() -> Path | None:
    """Where this account keeps the environments of checks and trials; None if it has nowhere to write."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "testcenter")  # noqa: PTH111
    folder = Path(os.environ.get(CACHE_SETTING) or usual, "environments").resolve()
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return folder if os.access(existing, os.W_OK | os.X_OK) else None


@dataclass(frozen=True)
class Builder:
    """Builds in `home`, out of sight of the folder `private`, unless `home` or `elsewhere` has it already.

    What it finds elsewhere it links into `home` if it `adopts`: a center must not depend on a cache.
    """

    isolation: Isolation
    private: Path
    home: Path
    elsewhere: Path | None = None
    adopts: bool = True
    note: Callable[[str], None] = print

    def environment(self, manifest: Manifest, packed: bytes, pinned: str = "") -> Environment | None:
        """None for a model that runs on the center's own packages."""
        if not needs_environment(manifest):
            return None
        of_earlier_release = self.home / f"{sha256(packed)[:24]}-py{OWN_PYTHON}"
        if (of_earlier_release / "bin" / "python").exists():
            return Environment(of_earlier_release, pinned)
        choices = recipes(manifest, packed, pinned)
        if ready := self._find(choices, pinned, self.home):
            return ready
        other = self._find(choices, pinned, self.elsewhere) if self.elsewhere else None
        if other and not self.adopts:
            return other
        with _alone(self.home, self._key(choices[0], self.home)):
            if ready := self._find(choices, pinned, self.home):
                return ready
            if other and self._can_adopt(other):
                with _making(self.home / other.path.parent.name) as target:
                    shutil.copytree(other.path, target / _FILES, symlinks=True, copy_function=folders.link)
                    _finish(target, other.lock)
                return replace(other, path=target / _FILES)
            self.note(f"Building the environment of {manifest.name}.")
            for recipe in choices[:-1]:
                with suppress(CenterError):
                    return self._install(manifest, recipe, pinned)
            return self._install(manifest, choices[-1], pinned)

    def built(self, manifest: Manifest, packed: bytes, environment: Environment | None) -> Path:
        """The model's folder after its `build` command, which gets neither the network nor any input."""
        place = ENVIRONMENT if has_mounts(self.isolation) else str(self.home)
        key = digest([sha256(packed), place, environment and environment.path.parent.name])[:24]
        if (self.home / f"model-{key}" / _LOCK).exists():
            return self.home / f"model-{key}" / _FILES
        with _alone(self.home, f"model-{key}") as target:
            if not (target / _LOCK).exists():
                with _making(target), _work_folder(self.home) as work:
                    folders.unpack_model(packed, target / _FILES, writable=True)
                    prefix = environment.path if environment else None
                    view = view_for(self.isolation, prefix, work, private=[self.private])
                    setting = Setting(self.isolation, view, target / _FILES, _LIMITS, builds=True)
                    command = environment.activated(manifest.build) if environment else manifest.build
                    outcome = Runner(setting, work / "sandbox", command, warm=False).run({})
                    _check(outcome, f'the build of "{manifest.name}" failed')
                    _finish(target, "")
        return target / _FILES

    def _can_adopt(self, other: Environment) -> bool:
        """Without mounts, conda's packages know where they lie. And all who share `home` must read it."""
        shut_out = self.home.stat().st_mode & ~other.path.stat().st_mode & 0o055
        return not shut_out and (has_mounts(self.isolation) or not other.activation)

    def _key(self, recipe: Recipe, home: Path) -> str:
        return recipe.key(ENVIRONMENT if has_mounts(self.isolation) else str(home))

    def _find(self, choices: Sequence[Recipe], pinned: str, home: Path) -> Environment | None:
        """The newest that fits. The Python that a virtual environment links to can go away."""
        for recipe in choices:
            locks = home.glob(f"{self._key(recipe, home)}-*/{_LOCK}")
            for path in sorted(locks, key=lambda path: -path.stat().st_mtime):
                environment = self._at(path.parent, recipe, path.read_text(encoding="utf-8"))
                alive = recipe.conda or (environment.path / "bin" / "python").exists()
                if alive and pinned in ("", environment.lock):
                    return environment
        return None

    def _at(self, target: Path, recipe: Recipe, lock: str) -> Environment:
        activation = f"{self._prefix(target)}/{ACTIVATION}" if recipe.conda else None
        return Environment(target / _FILES, lock, activation)

    def _prefix(self, target: Path) -> str:
        return ENVIRONMENT if has_mounts(self.isolation) else str(target / _FILES)

    def _install(self, manifest: Manifest, recipe: Recipe, pinned: str) -> Environment:
        script, inputs, programs = recipe.installer(pinned)
        variables, sources = package_sources(self.private)
        target = self.home / f"{self._key(recipe, self.home)}-{secrets.token_hex(4)}"
        # Each build has its own downloads: a package's build code could poison a cache that others use.
        downloads = f"{self._prefix(target)}/.downloads"
        variables |= {
            "PREFIX": self._prefix(target),
            "PYTHONPATH": "",
            "UV_CACHE_DIR": f"{downloads}/uv",
            "UV_INDEX_STRATEGY": "unsafe-best-match",  # as pip chooses
            "UV_NO_CONFIG": "1",
            "UV_SYSTEM_CERTS": "1",
            "MAMBA_ROOT_PREFIX": f"{downloads}/mamba",
        }
        with _making(target), _work_folder(self.home) as work:
            for folder in (target / _FILES, work / "model"):
                folder.mkdir()
            folders.unpack_model(recipe.packed, work / "model", writable=True)
            view = view_for(
                self.isolation,
                target / _FILES,
                work,
                private=[self.private],
                writable=True,
                also=[*sources, *programs],
            )
            setting = Setting(
                self.isolation, view, work / "model", _LIMITS, variables=variables, network=True, builds=True
            )
            command = ["sh", "-c", f'{script}\nrm -rf "$PREFIX/.downloads"']
            outcome = Runner(setting, work / "sandbox", command, warm=False).run(inputs)
            _check(outcome, f'the requirements of "{manifest.name}" did not install')
            _finish(target, lock := pinned or lock_of(outcome.files))
        return self._at(target, recipe, lock)


def _check(outcome: Outcome, what: str) -> None:
    if outcome.failure:
        ending = "\n".join(outcome.log.strip().splitlines()[-25:])
        printed = f"\nIt printed:\n{ending}" if "\n" in ending else ""  # the failure quotes a single line
        raise CenterError(f"{what}: {outcome.failure}{printed}")


@contextmanager
def _alone(home: Path, name: str) -> Iterator[Path]:
    """Waits for any other process that makes the same, and clears what a killed one left."""
    home.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.open(home / f".{name}.lock", os.O_RDONLY | os.O_CREAT, 0o666)) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for folder in home.glob(f"{name}*/"):
            if not (folder / _LOCK).exists():
                folders.remove(folder)
        yield home / name


@contextmanager
def _making(target: Path) -> Iterator[Path]:
    """An empty folder, which goes again unless it is finished."""
    folders.remove(target)
    target.mkdir()
    try:
        yield target
    finally:
        if not (target / _LOCK).exists():
            folders.remove(target)


@contextmanager
def _work_folder(home: Path) -> Iterator[Path]:
    work = Path(tempfile.mkdtemp(prefix="building-", dir=home))
    try:
        yield work
    finally:
        folders.remove(work)


def _finish(target: Path, lock: str) -> None:
    (target / "draft").write_text(lock, encoding="utf-8")
    (target / "draft").rename(target / _LOCK)
