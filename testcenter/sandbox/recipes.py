"""What a model's environment is made of, and the script that makes it."""

import os
import platform
import re
import shlex
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.model import Manifest
from testcenter.core.packing import digest, pack, sha256, unpack
from testcenter.sandbox.faults import HostFault
from testcenter.sandbox.libraries import PYTHON

OWN_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
ACTIVATION = "activate.sh"  # in a conda environment: the variables that its packages ask for
_SDK_REQUIREMENTS = ("numpy>=1.26", "pandas>=2.1", "pyarrow>=14", "scipy>=1.11", "shapely>=2")
_CONDA_LINE = "# conda: "
# Requirements that name no file of the model: options of an index, URLs, and names.
_FROM_AN_INDEX = re.compile(
    r"--(no-index|pre|(extra-)?index-url|trusted-host|(only|no)-binary|hash)\b.*"
    r"|(-i|-f|--find-links)[ =]+http.*|(?!.*file:)([\w.\[\], -]+@ *)?[a-z+]+://.*|\w[^/@]*"
)
_CREDENTIALS = re.compile(r"(?<=://)[^/]*@|(?<=/)t/[\w-]+/")
_ACTIVATE = f"""
export CONDA_PREFIX="$PREFIX"
bash --posix -c 'export -p' > "$TMPDIR/before"
bash -c 'for script in "$PREFIX"/etc/conda/activate.d/*.sh; do [ ! -f "$script" ] || . "$script" >&2; done
    set -o posix; export -p' | grep -vxFf "$TMPDIR/before" > "$PREFIX/{ACTIVATION}" || true
echo "export CONDA_PREFIX=\\"$PREFIX\\"" >> "$PREFIX/{ACTIVATION}"
. "$PREFIX/{ACTIVATION}"
"""


@dataclass(frozen=True)
class Recipe:
    """`packed` holds the model's files that the installers get: none, unless a requirement names them."""

    requirements: tuple[str, ...]
    conda: tuple[str, ...]
    channels: tuple[str, ...]
    packed: bytes

    def key(self, place: str) -> str:
        """The same for any two models that ask for the same. `place` is where conda's packages will run."""
        base = [self.conda, self.channels, place] if self.conda else str(PYTHON)
        return digest([sys.platform, platform.machine(), base, self.requirements, sha256(self.packed)])[:24]

    def installer(self, pinned: str) -> tuple[str, dict[str, bytes], list[Path]]:
        """A shell script that fills `$PREFIX`, the files of its input, and the programs that it runs."""
        requirements = list(self.requirements)
        steps = ['set -e; OUT="$TESTCENTER_OUTPUT"']
        # A lock that names setuptools is of an environment that came with it.
        if requirements and re.search(r"(?m)^setuptools==", pinned):
            requirements.append("setuptools")
        inputs = {"requirements.txt": "\n".join(requirements), "constraints.txt": pinned}
        programs = [_uv(), *([_micromamba()] if self.conda else [])]
        uv, *micromamba = (shlex.quote(str(program)) for program in programs)
        if micromamba:
            urls = [line.removeprefix(_CONDA_LINE) for line in pinned.split("\n") if _CONDA_LINE in line]
            inputs["conda.txt"] = "\n".join(["@EXPLICIT", *urls, ""])
            channels = (word for channel in self.channels for word in ("--channel", channel))
            wanted = shlex.join(["--override-channels", *channels, *self.conda])
            steps += [
                'mkdir "$PREFIX/conda-meta"; : > "$PREFIX/conda-meta/history"',
                f'{micromamba[0]} install --yes --prefix "$PREFIX" '
                + ('--file "$TESTCENTER_INPUT/conda.txt"' if urls else wanted),
                f'{micromamba[0]} env export --explicit --md5 --prefix "$PREFIX" > "$OUT/conda"',
                _ACTIVATE,
            ]
        else:
            python = shlex.quote(str(PYTHON))
            steps.append(f'{uv} venv --quiet --relocatable --allow-existing --python {python} "$PREFIX"')
        if requirements:
            steps += [
                f'{uv} pip install --python "$PREFIX/bin/python" --compile-bytecode '
                '${TESTCENTER_NO_INDEX:+--no-index} -r "$TESTCENTER_INPUT/requirements.txt" '
                '-c "$TESTCENTER_INPUT/constraints.txt"',
                f'{uv} pip list --quiet --python "$PREFIX/bin/python" --format=freeze > "$OUT/pip"',
            ]
        return "\n".join(steps), {name: f"{text}\n".encode() for name, text in inputs.items()}, programs


def needs_environment(manifest: Manifest) -> bool:
    return bool(manifest.requirements or manifest.conda or manifest.python)


def recipes(manifest: Manifest, packed: bytes, pinned: str) -> list[Recipe]:
    """In the order in which to try them: with only the files that its requirements name, then with all."""
    requirements = (*manifest.requirements, *(_SDK_REQUIREMENTS if manifest.uses_sdk else ()))
    conda = manifest.conda
    if conda or manifest.python not in (None, OWN_PYTHON) or _CONDA_LINE in pinned:
        runs_python = requirements or manifest.python or manifest.command[0] in ("python", "python3")
        if manifest.python or (runs_python and not any(re.match(r"python\b(?!-)", spec) for spec in conda)):
            conda = (*conda, f"python={manifest.python or OWN_PYTHON}")
    files, about = unpack(packed)
    local = [line for line in manifest.requirements if line in files or not _FROM_AN_INDEX.fullmatch(line)]
    paths = [os.path.normpath(re.split(r"[\[;]", line)[0].strip()) for line in local]
    named = {name: files[name] for name in files for path in paths if Path(name).is_relative_to(path)}
    all_found = all(any(Path(name).is_relative_to(path) for name in named) for path in paths)
    choices = [named] if all_found else []
    if local and named != files:
        choices.append(files)
    return [
        Recipe(
            requirements,
            tuple(sorted(conda)),
            manifest.channels or ("conda-forge",),
            pack(given, {"executable": [name for name in about["executable"] if name in given]}),
        )
        for given in choices or [files]
    ]


def lock_of(output: Mapping[str, bytes]) -> str:
    """The versions that the installers chose: pip's constraints, with conda's packages as comments."""
    lines = output.get("conda", b"").decode(errors="replace").split("\n")
    conda = sorted(_CREDENTIALS.sub("", line) for line in lines if re.match(r"\w+://", line))
    return output.get("pip", b"").decode(errors="replace") + "".join(f"{_CONDA_LINE}{url}\n" for url in conda)


def find_micromamba() -> Path | None:
    from_shell = os.environ.get("MAMBA_EXE", "")
    program = shutil.which("micromamba") or (from_shell.endswith("micromamba") and shutil.which(from_shell))
    return Path(program).resolve() if program else None


def _micromamba() -> Path:
    if (program := find_micromamba()) is None:
        raise HostFault(
            f"conda packages, and any Python but {OWN_PYTHON}, are installed with micromamba, which is not "
            "on the PATH. It is one file, and needs no root: see https://mamba.readthedocs.io."
        )
    return program


def _uv() -> Path:
    from uv import find_uv_bin

    return Path(find_uv_bin()).resolve()
