"""A reader's notes: sentences that say how a file was understood."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_WARNING = "warning: "


class Doubt(str):
    """A note that doubts the result. Commands print it like any other, and Python callers get a warning."""


def doubt_of(cause: str) -> Doubt:
    return Doubt(_WARNING + cause)


def with_notes(frame: "pd.DataFrame", notes: Sequence[str]) -> "pd.DataFrame":
    """Puts the notes into the frame's `attrs["notes"]`, and raises a Python warning for each doubt."""
    for note in notes:
        if isinstance(note, Doubt):
            warnings.warn(note.strip().removeprefix(_WARNING), stacklevel=3)
    frame.attrs["notes"] = [str(note) for note in notes]
    return frame
