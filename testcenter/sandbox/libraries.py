"""What this Python needs from outside its own prefix, as under environment modules or Spack."""

import os
import re
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

PYTHON = Path(getattr(sys, "_base_executable", sys.executable)).resolve()


def loader_variables() -> dict[str, str]:
    """`LD_LIBRARY_PATH`, without the entries that depend on the working folder."""
    entries = [entry for entry in os.environ.get("LD_LIBRARY_PATH", "").split(":") if entry.startswith("/")]
    return {"LD_LIBRARY_PATH": ":".join(entries)} if entries else {}


def outside_sites() -> list[Path]:
    """Folders of installed packages beyond the prefix: from `pip install --user`, or one for each package."""
    folders = dict.fromkeys(Path(entry) for entry in sys.path if entry.endswith("-packages"))
    return [folder for folder in folders if folder.is_dir() and not folder.is_relative_to(sys.prefix)]


def shared_libraries() -> list[Path]:
    """Folders called `lib` or `lib64` whole. Any other may hold users' files, so its libraries alone."""
    search_path = loader_variables().get("LD_LIBRARY_PATH", "")
    paths: list[Path] = []
    for folder in dict.fromkeys([*map(Path, filter(None, search_path.split(":"))), *_linked(search_path)]):
        paths += [folder] if folder.name in ("lib", "lib64") else sorted(folder.glob("*.so*"))
    return paths


@cache
def _linked(search_path: str) -> list[Path]:
    """Asks the system's loader where it finds what Python and its compiled modules link to."""
    modules = sorted(Path(sysconfig.get_config_var("DESTSHARED") or sys.base_prefix).glob("*.so"))
    for site in outside_sites():  # one module stands for its package
        modules += filter(None, (next(package.rglob("*.so"), None) for package in sorted(site.glob("*/"))))
    variables = {
        "LD_TRACE_LOADED_OBJECTS": "1",
        "LD_PRELOAD": ":".join(map(str, modules)),
        "LD_LIBRARY_PATH": search_path,
    }
    trace = subprocess.run([PYTHON, "-I", "-S", "-c", ""], env=variables, capture_output=True, check=False)
    libraries = re.findall(r"=> (/.*) \(0x", os.fsdecode(trace.stdout))
    folders = dict.fromkeys(Path(os.path.normpath(library)).parent for library in libraries)
    return [folder for folder in folders if not folder.resolve().is_relative_to("/usr/lib")]
