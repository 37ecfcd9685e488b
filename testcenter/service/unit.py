"""A systemd unit that runs the service as this shell would.

systemd gives a service none of a shell's variables. The unit restates those that decide whether a model runs.
"""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from testcenter.core.errors import InputError
from testcenter.sandbox import containers, environment, isolation, package_sources, view

SECRETS_FILE = "/etc/testcenter.env"
_WEBHOOK = "TESTCENTER_WEBHOOK"
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH")
# These may be relative to the shell's folder, and a service starts in /.
_PATHS = (
    *(environment.CACHE_SETTING, "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"),
    *("PYTHONHOME", "PYTHONUSERBASE", "PIP_CONFIG_FILE", "SSL_CERT_FILE", "SSL_CERT_DIR"),
    *("CONTAINERS_CONF", "CONTAINERS_STORAGE_CONF", "REGISTRY_AUTH_FILE", "DOCKER_CONFIG"),
)
_OTHERS = (
    *(isolation.SETTING, view.PATHS_SETTING, containers.SETTING, _WEBHOOK),
    *("PYTHONPATH", "PYTHONNOUSERSITE", "MAMBA_EXE", "DOCKER_HOST", "DOCKER_CONTEXT", "CONTAINER_HOST"),
    *("ALL_PROXY", "all_proxy"),
)
# An address with a user, a query, or a token for a folder.
_MAY_HOLD_A_SECRET = re.compile(r"[@?]|/t/|/[\w-]{20,}")


@dataclass(frozen=True)
class Unit:
    """`secrets` names the variables that the service needs, and that `text` leaves out."""

    text: str
    secrets: tuple[str, ...]


def systemd_unit(center: Path, options: Sequence[str], user: str, *, webhook: str | None = None) -> Unit:
    """A unit that runs this very Python on `center`."""
    # A mistake in these two is refused now, and not at a round's cut-off.
    isolation.available()
    view.operator_paths()
    variables = _variables() | ({_WEBHOOK: webhook} if webhook else {})
    secrets = tuple(name for name, value in variables.items() if _is_secret(name, value))
    words = [sys.executable, "-m", "testcenter", "-C", os.fspath(center), "serve", *options]
    if not all(word.isprintable() for word in words):
        raise InputError("systemd cannot take a path or an option with a control character.")
    lines = [_assignment(name, value) for name, value in variables.items() if name not in secrets]
    template = Path(__file__).with_name("testcenter.service").read_text(encoding="utf-8")
    text = template.format(
        command=" ".join(_quoted(word).replace("$", "$$") for word in words),
        center=_quoted(os.fspath(center)),
        user=user,
        environment="".join(lines),
        secrets_file=SECRETS_FILE,
    )
    return Unit(text, secrets)


def _variables() -> dict[str, str]:
    variables = {}
    for name, value in sorted(os.environ.items()):
        if not value:
            continue
        if name in _SEARCH_PATHS:  # the sandbox too ignores their relative entries
            variables[name] = ":".join(entry for entry in value.split(":") if entry.startswith("/"))
        elif name == "PYTHONPATH" or name in _PATHS:
            variables[name] = ":".join(str(Path(entry).absolute()) for entry in value.split(":") if entry)
        elif name in _OTHERS or package_sources.is_setting(name):
            variables[name] = value
    return {name: value for name, value in variables.items() if value}


def _is_secret(name: str, value: str) -> bool:
    if name == _WEBHOOK:
        return True
    is_address = "proxy" in name.lower() or "://" in value
    is_local = value.startswith(("unix://", "file://")) and len(value.split()) == 1
    return is_address and not is_local and _MAY_HOLD_A_SECRET.search(value) is not None


def _assignment(name: str, value: str) -> str:
    """systemd expands `$` in a command but not in `Environment=`, so here it is not doubled."""
    if not (name + value).isprintable():
        raise InputError(
            f"systemd cannot take {name}, which has a control character or is not UTF-8. Change or unset it."
        )
    return f"Environment={_quoted(f'{name}={value}')}\n"


def _quoted(word: str) -> str:
    text = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    is_plain = text and not set(text) & set(" \\';")
    return text if is_plain else f'"{text}"'
