"""A reader's notes: sentences that say how a file was understood."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_WARNING = "warning: "


class Doubt(str):
    """A note that doubts the result. Commands print it like any other, and Python callers get a warning."""


class KeepAdvice(str):
    """A note that advises `--keep`. A command without that option leaves it out."""


def doubt_of(cause: str) -> Doubt:
    return Doubt(_WARNING + cause)


def warn_of_doubts(notes: Sequence[str], *, stacklevel: int = 3) -> None:
    """Raises a Python warning for each doubt. By default it points at the caller's caller."""
    for note in notes:
        if isinstance(note, Doubt):
            warnings.warn(note.strip().removeprefix(_WARNING), stacklevel=stacklevel)


def with_notes(frame: "pd.DataFrame", notes: Sequence[str]) -> "pd.DataFrame":
    """Puts the notes into the frame's `attrs["notes"]`, and raises a Python warning for each doubt."""
    warn_of_doubts(notes, stacklevel=4)
    frame.attrs["notes"] = [str(note) for note in notes]
    return frame
