"""Putting a new site in the old one's place, so that a reader finds one or the other and never a gap."""

import ctypes
import errno
import os
import shutil
import sys
from collections.abc import Collection
from pathlib import Path

from testcenter.sandbox import folders

_WORKING_DIRECTORY = -100  # Linux's AT_FDCWD
_EXCHANGE = 2  # Linux's RENAME_EXCHANGE, and macOS's RENAME_SWAP
_CANNOT_EXCHANGE = {
    getattr(errno, name) for name in ("EXDEV", "EBUSY", "EINVAL", "ENOSYS", "ENOTSUP", "EACCES", "EPERM")
}
_STAGE = ".incoming"


def replace(site: Path, draft: Path) -> None:
    """Puts `draft` in the place of `site`. Other entries at the top of `site` are the operator's and stay."""
    site = site.resolve()
    site.mkdir(parents=True, exist_ok=True)
    new = {entry.name for entry in draft.iterdir()}
    for entry in site.iterdir():
        if entry.name in new or entry.name == _STAGE:
            continue
        if entry.is_symlink():
            (draft / entry.name).symlink_to(entry.readlink())
        elif entry.is_dir():
            shutil.copytree(entry, draft / entry.name, symlinks=True, copy_function=folders.link)
        else:
            folders.link(str(entry), str(draft / entry.name))
    shutil.copymode(site, draft)
    if not _exchange(draft, site):
        _replace_entries(site, draft, new)


def _replace_entries(site: Path, draft: Path, new: Collection[str]) -> None:
    """For a site that is a mount, or on another disk: one step for each entry at its top."""
    stage = site / _STAGE
    folders.remove(stage)
    try:
        shutil.copytree(
            draft,
            stage,
            copy_function=folders.link,
            ignore=lambda folder, names: [name for name in names if folder == str(draft) and name not in new],
        )
        for name in sorted(new):
            fresh, old = stage / name, site / name
            if old.is_dir():
                if _exchange(fresh, old):
                    continue
                old.rename(stage / f"{name}.old")
            fresh.replace(old)
    finally:
        folders.remove(stage)


def _exchange(first: Path, second: Path) -> bool:
    """Swaps two folders in one step, and says whether the system could."""
    system = ctypes.CDLL(None, use_errno=True)
    one, other = bytes(first), bytes(second)
    if sys.platform == "darwin":
        failed = system.renamex_np(one, other, _EXCHANGE)
    elif hasattr(system, "renameat2"):
        failed = system.renameat2(_WORKING_DIRECTORY, one, _WORKING_DIRECTORY, other, _EXCHANGE)
    else:
        return False
    if failed and (number := ctypes.get_errno()) not in _CANNOT_EXCHANGE:
        raise OSError(number, os.strerror(number), str(second))
    return not failed
