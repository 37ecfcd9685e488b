"""A model's own Python environment. Installing runs the packages' build code, so it is sandboxed too."""

import ast
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import unquote

from testcenter.core.errors import CenterError
from testcenter.core.model import Limits, Manifest
from testcenter.sandbox import folders
from testcenter.sandbox.isolation import Isolation, view_for
from testcenter.sandbox.libraries import PYTHON
from testcenter.sandbox.process import Setting
from testcenter.sandbox.runner import Runner

_INSTALLED = "installed.txt"
_SDK_REQUIREMENTS = ("numpy>=1.26", "pandas>=2.1", "pyarrow>=14", "scipy>=1.11", "shapely>=2")
_LIMITS = Limits(timeout_seconds=3600, memory_mb=16_384, max_processes=512, max_output_mb=32_768)
_NETWORK_FILES = ("/etc/resolv.conf", "/etc/hosts", "/etc/nsswitch.conf", "/etc/ssl/certs", "/etc/pki")
_NETWORK_VARIABLES = ("http_proxy", "https_proxy", "no_proxy", "ssl_cert_file", "requests_ca_bundle")
_PIP_SOURCES = [
    "index-url",
    "extra-index-url",
    "no-index",
    "find-links",
    "trusted-host",
    "cert",
    "proxy",
    "constraint",
    "timeout",
    "default-timeout",
]
_SHEBANG = re.compile(rb"#!/.*/bin/python[\d.]*\n|#!/bin/sh\n'''exec' .*/bin/python.*\n' '''\n")
_INSTALL = (
    'python -m pip install --no-input -r "$TESTCENTER_INPUT/requirements.txt" '
    '-c "$TESTCENTER_INPUT/constraints.txt" && '
    f'python -m pip list --format=freeze > "$TESTCENTER_OUTPUT/{_INSTALLED}"'
)


def environment_path(home: Path, model_sha256: str) -> Path:
    return home / f"{model_sha256[:24]}-py{sys.version_info.major}.{sys.version_info.minor}"


def is_built(target: Path) -> bool:
    """An environment appears whole or not at all, but the Python that it links to can go away."""
    return (target / "bin" / "python").exists()


def build_environment(
    manifest: Manifest,
    packed: bytes,
    target: Path,
    isolation: Isolation,
    *,
    private: Path,
    pinned: str = "",
) -> str:
    """Builds at `target`, out of sight of the folder `private`, and returns the versions installed.

    Passing those back as `pinned` rebuilds the same environment.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    work = Path(tempfile.mkdtemp(prefix="building-", dir=target.parent))
    try:
        draft = work / "environment"
        made = subprocess.run(
            [PYTHON, "-I", "-m", "venv", draft], capture_output=True, text=True, check=False
        )
        if made.returncode:
            raise CenterError(f"cannot create a virtual environment: {made.stdout}{made.stderr}".strip())
        variables, sources = _pip_settings(draft, private)
        view = view_for(isolation, draft, work, private=[private], writable=True, also=sources)
        folders.unpack_model(packed, work / "model")
        setting = Setting(isolation, view, work / "model", _LIMITS, variables=variables, network=True)
        inputs = {"requirements.txt": _requirements(manifest).encode(), "constraints.txt": pinned.encode()}
        outcome = Runner(setting, work / "sandbox", ["sh", "-c", _INSTALL], warm=False).run(inputs)
        if outcome.failure or _INSTALLED not in outcome.files:
            ending = "\n".join(outcome.log.strip().splitlines()[-15:])
            raise CenterError(f'the requirements of "{manifest.name}" did not install. pip said:\n{ending}')
        if not is_built(target):
            _make_scripts_movable(draft)
            folders.remove(target)
            draft.rename(target)
        return outcome.files[_INSTALLED].decode(errors="replace")
    finally:
        folders.remove(work)


def _requirements(manifest: Manifest) -> str:
    return "\n".join([*manifest.requirements, *(_SDK_REQUIREMENTS if manifest.uses_sdk else ())]) + "\n"


def _pip_settings(environment: Path, private: Path) -> tuple[dict[str, str], list[Path]]:
    """The operator's choice of package sources, as variables, and the local paths that those name."""
    command = [str(environment / "bin" / "python"), "-I", "-m", "pip", "config", "list"]
    listed = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    variables = {name: value for name, value in os.environ.items() if name.lower() in _NETWORK_VARIABLES}
    for section in ("global", "install", ":env:"):
        for key, _, value in (line.partition("=") for line in listed):
            if (option := key.removeprefix(f"{section}.")) in _PIP_SOURCES:
                variables[f"PIP_{option.upper().replace('-', '_')}"] = " ".join(
                    ast.literal_eval(value).split()
                )
    words = (unquote(word.removeprefix("file://")) for value in variables.values() for word in value.split())
    paths = [Path(word) for word in (*_NETWORK_FILES, *words) if word.startswith("/") and Path(word).exists()]
    # A local index links to files beside it.
    paths = [path.parent if path.name == "simple" else path for path in paths]
    variables |= {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_ROOT_USER_ACTION": "ignore", "PYTHONPATH": ""}
    return variables, [path for path in paths if not private.resolve().is_relative_to(path.resolve())]


def _make_scripts_movable(environment: Path) -> None:
    """pip names Python by its path during the build. A model has the same Python first on its `PATH`."""
    if (environment / "bin").is_symlink():
        return
    for script in (environment / "bin").iterdir():
        if script.is_file() and not script.is_symlink() and script.stat().st_size < 2**20:
            content = script.read_bytes()
            if first_lines := _SHEBANG.match(content):
                script.write_bytes(b"#!/usr/bin/env python\n" + content[first_lines.end() :])
