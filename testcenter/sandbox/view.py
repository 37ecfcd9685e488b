"""What a sandbox can see of this machine: system libraries, one Python, and the SDK."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

from testcenter import bundled
from testcenter.core.errors import InputError, quote
from testcenter.core.packing import sha256
from testcenter.sandbox.libraries import PYTHON, loader_variables, outside_sites, shared_libraries

PATHS_SETTING = "TESTCENTER_SANDBOX_PATHS"
ENVIRONMENT = "/env"
LAUNCHER = "/opt/launcher.py"
SDK_ROOT = "/opt/sdk"
SDK_PARTS = ("__init__.py", "core", "sdk", "seismology")
# Never all of /usr or of a Python prefix: /usr/src and the top of a virtual environment hold users' files.
_PREFIX_PARTS = ("bin", "sbin", "lib", "lib32", "lib64", "libexec", "include", "share")
_SETTINGS = (
    "ld.so.*",
    "alternatives",
    "java*",
    "R",
    "fonts",
    "mime.types",
    "python3*",
    "ssl/openssl.cnf",
    "*-release",
    "debian_version",
)
# Installed packages that ship earthquakes, which for a retrospective round are the future.
_PACKAGED_CATALOGS = ("testcenter", "csep/artifacts", "strec/data", "obspy/*/tests", "obspy/*/*/tests")


class Mount(NamedTuple):
    kind: Literal["read", "write", "link", "empty"]
    source: str
    target: str


@dataclass(frozen=True)
class View:
    """Mounts in the order in which they are made, and the search paths that go with them.

    `private` and `catalogs` are the real folders that must stay out of sight even inside a mount.
    """

    mounts: tuple[Mount, ...]
    variables: Mapping[str, str]
    private: tuple[Path, ...] = ()
    catalogs: tuple[Path, ...] = ()


def python_view(
    environment: Path | None,
    *,
    private: Sequence[Path],
    writable: bool = False,
    also: Sequence[Path] = (),
    links: Path | None = None,
) -> View:
    """The model's own `environment`, or else the center's, and `also` some paths to read.

    Without a mount namespace everything stays at its real path. Then pass `links`, a folder in which to
    make the SDK importable.
    """
    base = Path(sys.base_prefix)
    prefixes = _unique([Path("/"), Path("/usr"), Path("/usr/local"), base.resolve(), base])
    added = operator_paths()
    sites = outside_sites() if environment is None else []
    mounts: list[Mount] = []
    for path in (
        *(prefix / part for prefix in prefixes for part in _PREFIX_PARTS),
        *(path for pattern in _SETTINGS for path in sorted(Path("/etc").glob(pattern))),
        *sorted({*added, *also, *sites, *(shared_libraries() if sys.platform == "linux" else ())}),
    ):
        _add(mounts, path)
    if environment is not None:
        mounts.append(Mount("write" if writable else "read", str(environment), ENVIRONMENT))
    elif sys.prefix != sys.base_prefix:
        for path in (Path(sys.prefix, part) for part in (*_PREFIX_PARTS, "pyvenv.cfg")):
            _add(mounts, path, Path(ENVIRONMENT, path.name))
    else:
        mounts += [Mount("link", str(PYTHON), f"{ENVIRONMENT}/bin/{name}") for name in ("python", "python3")]
    for hop in _links_to_python():
        if not _targets(mounts, hop):
            mounts.append(Mount("link", str(PYTHON), str(hop)))
    private = [path.resolve() for path in private]
    catalogs = [bundled.FORECASTS, *_packaged_catalogs([*prefixes, Path(sys.prefix)])]
    targets = _unique(target for path in (*private, *catalogs) for target in _targets(mounts, path))
    covered = set(targets)
    mounts += [Mount("empty", "", str(target)) for target in targets if covered.isdisjoint(target.parents)]
    mounts += sdk_mounts()
    mounts.append(Mount("read", str(Path(__file__).with_name("launcher.py")), LAUNCHER))

    python_bin, sdk = (f"{ENVIRONMENT}/bin", SDK_ROOT) if links is None else _link(environment, links)
    programs = [folder for path in added for folder in (path, path / "bin") if folder.name == "bin"]
    variables = {
        "PATH": ":".join(
            map(str, [python_bin, *filter(Path.is_dir, programs), "/usr/local/bin:/usr/bin:/bin"])
        ),
        "PYTHONPATH": ":".join(map(str, [sdk, *sites])),
        **loader_variables(),
    }
    if links is not None:
        mounts.append(Mount("read", str(links), str(links)))
    return View(tuple(mounts), variables, tuple(private), tuple(catalogs))


def sdk_mounts() -> list[Mount]:
    return [Mount("read", str(bundled.PACKAGE / part), f"{SDK_ROOT}/testcenter/{part}") for part in SDK_PARTS]


@cache
def sdk_sha256() -> str:
    """Of the code that a model can import from this package."""
    files = sorted(file for part in SDK_PARTS[1:] for file in (bundled.PACKAGE / part).glob("*.py"))
    return sha256(b"".join(file.read_bytes() for file in files))


def operator_paths() -> list[Path]:
    """What the operator lets every model read."""
    paths = [Path(entry) for entry in os.environ.get(PATHS_SETTING, "").split(":") if entry]
    for path in paths:
        if not path.is_absolute() or not path.exists() or path.resolve() == Path("/"):
            raise InputError(
                f"{PATHS_SETTING} names {quote(str(path))}, which is no full path of a folder below /."
            )
    return paths


def landlock_paths(view: View, mounts: Sequence[Mount]) -> dict[str, list[str]]:
    """The real paths to `read`, `write` or only `list`.

    Landlock can only grant. So a folder that holds something hidden is granted entry by entry, around it.
    """
    hidden = {*view.private, *view.catalogs}
    above = {parent for path in hidden for parent in path.parents}
    above_private = {parent for path in view.private for parent in path.parents}
    paths: dict[str, list[str]] = {"read": [], "list": []}
    paths["write"] = [mount.source for mount in mounts if mount.kind == "write"]
    pending = [Path(mount.source).resolve() for mount in mounts if mount.kind == "read"]
    while pending:
        if (path := pending.pop()) in hidden:
            continue
        if path not in above:
            paths["read"].append(str(path))
            continue
        pending += (entry for entry in path.iterdir() if not entry.is_symlink())
        if path not in above_private:
            paths["list"].append(str(path))
    return paths


def _link(environment: Path | None, links: Path) -> tuple[str, str]:
    """The real folders of `python` and of the SDK."""
    wanted = {links / "testcenter" / part: bundled.PACKAGE / part for part in SDK_PARTS}
    if environment is None and sys.prefix != sys.base_prefix:
        environment = Path(sys.prefix)
    if environment is None:  # a system's Python may have no command called `python`
        wanted |= {links / "bin" / name: PYTHON for name in ("python", "python3")}
    for link, target in wanted.items():
        if not link.is_symlink():
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(target)
    return str((environment or links) / "bin"), str(links)


def _add(mounts: list[Mount], path: Path, target: Path | None = None) -> None:
    target = target or path
    if not os.access(path, os.R_OK) or any(_is_within(target, mount.target) for mount in mounts):
        return
    if path.name in _PREFIX_PARTS and path.is_symlink() and _is_alias(path):
        mounts.append(Mount("link", str(path.readlink()), str(target)))
    else:
        mounts.append(Mount("read", str(path.resolve()), str(target)))


def _is_alias(link: Path) -> bool:
    """As `/lib` is for `/usr/lib`, or `lib64` for the `lib` beside it."""
    return link.resolve().parent in (Path("/usr"), link.parent.resolve())


def _targets(mounts: Iterable[Mount], path: Path) -> list[Path]:
    """Everywhere that `path` shows inside the sandbox."""
    path = path.parent.resolve() / path.name
    return [
        mount.target / path.relative_to(mount.source)
        for mount in mounts
        if mount.kind == "read" and _is_within(path, mount.source) and os.path.lexists(path)
    ]


def _is_within(path: Path, folder: str) -> bool:
    """As `Path.is_relative_to`, which is too slow for every pair of a path and a mount."""
    return f"{path}/".startswith(f"{folder.rstrip('/')}/")


def _links_to_python() -> Iterator[Path]:
    """The links between a virtual environment's `python` and the real one."""
    path = Path(sys.executable)
    while path.is_symlink():
        path = Path(os.path.normpath(path.parent / path.readlink()))
        yield path


def _packaged_catalogs(prefixes: Iterable[Path]) -> list[Path]:
    sites = [
        *outside_sites(),
        *(site for prefix in prefixes for site in prefix.glob("lib*/python3*/*-packages")),
    ]
    sites = _unique(site.resolve() for site in sites)
    return [path.resolve() for site in sites for pattern in _PACKAGED_CATALOGS for path in site.glob(pattern)]


def _unique(paths: Iterable[Path]) -> list[Path]:
    return list(dict.fromkeys(paths))
