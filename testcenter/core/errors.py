"""Errors that are the user's to fix. Commands print them without a traceback."""

from collections.abc import Iterable
from itertools import islice
from os import PathLike


class CenterError(Exception):
    """The center cannot do what was asked, and the message says why."""


class InputError(CenterError, ValueError):
    """Bad input. Reads `file, line 14: cause`, as far as the place is known."""

    def __init__(
        self, cause: str, source: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.cause, self.source, self.line = cause, source, line
        place = ", ".join(filter(None, [str(source or ""), f"line {line}" if line else ""]))
        super().__init__(f"{place}: {cause}" if place else cause)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or else lists the known ones."""
    from difflib import get_close_matches

    choices = sorted(set(known))
    if close := get_close_matches(word, choices, n=1):
        return f'Did you mean "{close[0]}"?'
    if not choices:
        return "There are none yet."
    return f"Known: {first_few(choices, 20)}."


def first_few(words: Iterable[str], most: int) -> str:
    """Like "a, b, ...": at most so many words, and dots if there are more."""
    shown = list(islice(words, most + 1))
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown)


def printable(text: str) -> str:
    """With a blank for each line break or other character that cannot be seen."""
    return "".join(c if c.isprintable() else " " for c in text)


def quote(value: object) -> str:
    """A user's value as it should appear in a message: quoted, short and on one line."""
    text = printable(str(value)[:81])
    return f'"{text[:80]}..."' if len(text) > 80 else f'"{text}"'


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
