"""The model that `doctor` runs in a sandbox. Its argument is a file that it must not be able to read."""

import importlib
import multiprocessing
import os
import sys
from pathlib import Path


def import_the_libraries() -> None:
    for name in ("numba", "pandas", "pyarrow", "scipy.special", "shapely", "testcenter.sdk"):
        importlib.import_module(name)


def move_files_as_an_installer_does() -> None:
    scratch = Path(os.environ["TMPDIR"])
    (scratch / "downloads" / "package").mkdir(parents=True)
    (scratch / "downloads" / "package" / "program").touch()
    package = (scratch / "downloads" / "package").rename(scratch / "package")
    (scratch / "program").hardlink_to(package / "program")
    (scratch / "program").chmod(0o755)


def read_its_own_status() -> None:
    Path("/proc/self/status").read_bytes()


def start_a_pool_of_processes() -> None:
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        pool.apply(read_its_own_status)


def main() -> None:
    for step in (
        move_files_as_an_installer_does,
        read_its_own_status,
        start_a_pool_of_processes,
        import_the_libraries,
    ):
        try:
            step()
        except (OSError, ImportError) as error:
            sys.exit(f"a model could not {step.__name__.replace('_', ' ')}: {error}.")
    try:
        Path(sys.argv[1]).read_bytes()
    except OSError:
        return
    sys.exit("a model could read a file outside its sandbox.")


if __name__ == "__main__":
    main()
