"""Handling folders that a stranger's code could write to. No link is ever followed."""

import os
import shutil
import stat
import subprocess
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from testcenter.core.errors import InputError, quote
from testcenter.core.packing import unpack

Content = bytes | memoryview | Path
_DATED = 10**9  # a model's files always have this date, since compilers' caches go by it
_MAX_DEPTH = 40
_MAX_ENTRIES = 200_000


def fill(folder: Path, files: Mapping[str, Content]) -> None:
    """Writes `files`. A path stands for a large file that never changes, and is linked where possible."""
    for name, content in files.items():
        path = folder / name
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{quote(name)} is not a name inside a folder.")
        path.parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(content, Path):
            path.write_bytes(content)
            continue
        try:
            path.hardlink_to(content)
        except OSError:
            shutil.copyfile(content, path)


def link(source: str, target: str) -> None:
    """A copy that costs nothing where the disk allows. Neither file may be written to afterwards."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


class InputFolder:
    """A folder that the model cannot write to, so each round needs to write only what is new in it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: Mapping[str, Content] = {}

    def show(self, files: Mapping[str, Content]) -> None:
        held, self._held = self._held, files
        if held.keys() - files.keys():
            clear(self._path)
            held = {}
        for name, content in files.items():
            if (old := held.get(name)) is content:
                continue
            if isinstance(old, memoryview) and isinstance(content, memoryview) and _begins_with(content, old):
                _write_from(self._path / name, len(old), content[len(old) :])
                continue
            if isinstance(old, bytes) and isinstance(content, bytes):  # making a file costs far more
                _write_from(self._path / name, 0, content)
                continue
            if old is not None:
                (self._path / name).unlink()
            fill(self._path, {name: content})


def _write_from(path: Path, start: int, content: bytes | memoryview) -> None:
    """Puts `content` in the place of all that the file holds from `start` on."""
    with path.open("r+b") as file:
        file.seek(start)
        file.write(content)
        file.truncate()


def _begins_with(whole: memoryview, part: memoryview) -> bool:
    """By where they lie in memory, without reading them."""
    return len(part) <= len(whole) and pa.py_buffer(whole).address == pa.py_buffer(part).address


def unpack_model(packed: bytes, folder: Path, *, writable: bool = False) -> None:
    files, about = unpack(packed)
    if not writable:
        remove(folder)  # an earlier copy could not be written over
    fill(folder, files)
    for name in files:
        (folder / name).chmod((0o555 if name in about["executable"] else 0o444) | 0o200 * writable)
        os.utime(folder / name, (_DATED, _DATED))


def collect(folder: Path, max_bytes: int) -> dict[str, bytes]:
    """The content of every file below `folder`, by its relative name."""
    files = {}
    for name, parent, info in _walk(folder):
        if not stat.S_ISREG(info.st_mode):
            what = "a link, and links are not followed" if stat.S_ISLNK(info.st_mode) else "not a plain file"
            raise InputError(f"{quote(name)} in the output is {what}.")
        if info.st_size > max_bytes:
            raise InputError("the output is larger than max_output_mb allows.")
        try:
            flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
            with os.fdopen(os.open(name.rpartition("/")[2], flags, dir_fd=parent), "rb") as file:
                files[name] = file.read(info.st_size) or b""
        except OSError as error:
            raise InputError(f"cannot read {quote(name)} in the output: {error.strerror}.") from None
        max_bytes -= info.st_size
    return files


def size(folder: Path) -> int:
    return sum(max(info.st_size, 512) for _, _, info in _walk(folder))


def _walk(folder: Path) -> Iterator[tuple[str, int, os.stat_result]]:
    """The name, open parent folder and status of all that is not a folder."""
    count = 0

    def below(name: str, parent: int | None, prefix: str) -> Iterator[tuple[str, int, os.stat_result]]:
        nonlocal count
        try:
            handle = os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(
                f"cannot look into the folder {quote(prefix or '.')}: {error.strerror}."
            ) from None
        try:
            for entry in os.listdir(handle):  # noqa: PTH208
                count += 1
                if count > _MAX_ENTRIES or prefix.count("/") > _MAX_DEPTH:
                    raise InputError("the model wrote too many files, or folders nested too deeply.")
                try:
                    info = os.stat(entry, dir_fd=handle, follow_symlinks=False)
                except OSError:
                    continue
                if stat.S_ISDIR(info.st_mode):
                    yield from below(entry, handle, f"{prefix}{entry}/")
                else:
                    yield prefix + entry, handle, info
        finally:
            os.close(handle)

    return below(str(folder), None, "")


def clear(folder: Path, keep: Collection[str] = ()) -> bool:
    """Empties `folder`, and says whether that worked."""
    try:
        for path in folder.iterdir():
            if path.name in keep:
                continue
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    except (OSError, RecursionError):
        return False
    return True


def remove(folder: Path) -> None:
    """Deletes `folder`, however deep it goes and whatever permissions were left in it."""
    try:
        shutil.rmtree(folder)
    except FileNotFoundError:
        pass
    except (OSError, RecursionError):
        for command in (["chmod", "-R", "u+rwX"], ["rm", "-rf"]):
            subprocess.run([*command, str(folder.absolute())], capture_output=True, check=False)
