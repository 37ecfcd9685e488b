"""The conda environment that a floatCSEP model asks for."""

import platform
import re
from dataclasses import replace

from packaging.specifiers import InvalidSpecifier, SpecifierSet

from testcenter.formats.files import Source
from testcenter.formats.floatcsep.models import ModelSpec
from testcenter.formats.models.conda_file import CondaFile, read_conda_file
from testcenter.sandbox.recipes import find_micromamba

_DECLARED = re.compile(r"""(?:requires-python|python_requires)\s*=\s*["']?([<>=!~][<>=!~\d.*, ]*[\d*])""")


def for_older_python(adapter: str) -> str:
    """The adapter, fit for Python 3.9."""
    adapter = adapter.replace("\nimport csv\n", "\nfrom __future__ import annotations\n\nimport csv\n")
    return adapter.replace("fromisoformat(job[key])", 'fromisoformat(job[key].replace("Z", "+00:00"))')


def conda_environment(model: ModelSpec) -> CondaFile | None:
    """From its `environment.yml`, or else a Python that its package allows. None where pip has to do."""
    if model.options["build"].text("venv") not in ("conda", "micromamba") or find_micromamba() is None:
        return None
    if (path := model.path / "environment.yml").is_file():
        conda = read_conda_file(path)
        # The model's own folder is installed anyway, and lies in `source`.
        lines = (line for line in conda.pip if line not in (".", "-e ."))
        return replace(conda, pip=tuple(re.sub(r"^(-[rc] +|\./)", r"\1source/", line) for line in lines))
    for path in (model.path / name for name in ("pyproject.toml", "setup.cfg", "setup.py")):
        if path.is_file() and (declared := _DECLARED.search(Source.open(path).text)):
            try:
                allowed = SpecifierSet(declared[1])
            except InvalidSpecifier:
                continue
            return None if platform.python_version() in allowed else CondaFile((f"python{allowed}",))
    return None
