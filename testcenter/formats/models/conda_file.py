"""Conda's `environment.yml`."""

import re
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.errors import quote

CHANNEL = r"^(\w[\w./-]*|https?://\S+)$"
CONDA_SPEC = re.compile(r"\w[ -~]*")


@dataclass(frozen=True)
class CondaFile:
    packages: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    pip: tuple[str, ...] = ()


def read_conda_file(path: Path) -> CondaFile:
    """The channel `defaults` is read as conda-forge, since Anaconda's own comes with terms of use."""
    from testcenter.formats.floatcsep.yaml_file import read_yaml

    root = read_yaml(path)
    root.mapping()
    packages, pip = [], []
    for node in root["dependencies"].items():
        if isinstance(node.value, dict):
            pip += [line.text() for line in node["pip"].items()]
        elif CONDA_SPEC.fullmatch(node.text()):
            packages.append(node.text())
        else:
            raise node.error(f"{quote(node.text())} is no conda package.")
    if not packages and not pip:
        raise root.error("it lists no dependencies.")
    channels = []
    for node in root["channels"].items() if root["channels"] else ():
        if not re.fullmatch(CHANNEL, node.text()):
            raise node.error(f"{quote(node.text())} is no name or URL of a channel.")
        channels.append("conda-forge" if node.text() in ("defaults", "nodefaults") else node.text())
    return CondaFile(tuple(packages), tuple(dict.fromkeys(channels)), tuple(pip))
