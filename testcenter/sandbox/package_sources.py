"""Where the operator gets packages from, as settings for uv and micromamba in a sandbox."""

import configparser
import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

_NETWORK_FILES = ("/etc/resolv.conf", "/etc/hosts", "/etc/nsswitch.conf", "/etc/ssl/certs", "/etc/pki")
_PASSED = (
    *("http_proxy", "https_proxy", "no_proxy", "ssl_cert_file", "requests_ca_bundle"),
    *("uv_default_index", "uv_index", "uv_index_url", "uv_extra_index_url"),
    *("mamba_channel_alias", "mamba_ssl_verify"),
)
_PIP_AS_UV = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "proxy": "HTTPS_PROXY",
    "constraint": "UV_CONSTRAINT",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
    "no-index": "TESTCENTER_NO_INDEX",
}


def package_sources(private: Path) -> tuple[dict[str, str], list[Path]]:
    """The variables, and the local paths that they name. None of those holds the folder `private`."""
    pip = _pip_settings()
    if pip.get("no-index", "0").lower() in ("0", "false", "no", "off"):
        pip.pop("no-index", None)
    variables = {name: " ".join(pip[key].split()) for key, name in _PIP_AS_UV.items() if key in pip}
    variables |= {name: value for name, value in os.environ.items() if name.lower() in _PASSED}
    words = (unquote(word.removeprefix("file://")) for value in variables.values() for word in value.split())
    paths = [Path(word) for word in (*_NETWORK_FILES, *words) if word.startswith("/") and Path(word).exists()]
    # A local index links to files beside it.
    paths = [path.parent if path.name == "simple" else path for path in paths]
    # Unlike pip, uv stops at a folder that is not there, and takes whole seconds only.
    links = (w for w in variables.pop("UV_FIND_LINKS", "").split() if "://" in w or Path(w).exists())
    variables["UV_FIND_LINKS"] = ",".join(links)
    variables["UV_HTTP_TIMEOUT"] = variables.get("UV_HTTP_TIMEOUT", "").partition(".")[0]
    return (
        {name: value for name, value in variables.items() if value},
        [path for path in paths if not private.resolve().is_relative_to(path.resolve())],
    )


def is_setting(variable: str) -> bool:
    """Whether `package_sources` reads this variable of the environment."""
    if variable.startswith("PIP_"):
        return variable[4:].lower().replace("_", "-") in (*_PIP_AS_UV, "config-file")
    return variable.lower() in _PASSED or variable in ("XDG_CONFIG_DIRS", "XDG_CONFIG_HOME")


def _pip_settings() -> dict[str, str]:
    """From pip's files and variables, in pip's order of precedence."""
    home = Path(os.path.expanduser("~"))  # noqa: PTH111  (which does not raise for an account with no home)
    named_file = os.environ.get("PIP_CONFIG_FILE")
    files = [
        *(
            Path(folder, "pip/pip.conf")
            for folder in os.environ.get("XDG_CONFIG_DIRS", "/etc/xdg").split(":")
        ),
        Path("/etc/pip.conf"),
        home / ".pip/pip.conf",
        Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config", "pip/pip.conf"),
        *([Path(named_file)] if named_file else []),
    ]
    parser = configparser.RawConfigParser()
    with suppress(configparser.Error, UnicodeError):
        parser.read([] if named_file == os.devnull else files)
    pairs = [
        pair for name in ("global", "install") if parser.has_section(name) for pair in parser.items(name)
    ]
    pairs += [(name[4:], value) for name, value in os.environ.items() if name.startswith("PIP_")]
    return {key.lower().replace("_", "-"): value for key, value in pairs}
