"""A reader's notes, for those who call it from Python and see no terminal output."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def warn_of(notes: Sequence[str]) -> None:
    """Raises a Python warning for each note that doubts the result."""
    for note in notes:
        if "warning: " in note:
            warnings.warn(note.replace("warning: ", "", 1).strip(), stacklevel=4)


def with_notes(frame: "pd.DataFrame", notes: Sequence[str]) -> "pd.DataFrame":
    """The frame, with the notes in `attrs["notes"]`."""
    warn_of(notes)
    frame.attrs["notes"] = list(notes)
    return frame
