"""Wording what goes wrong in reading a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testcenter.core.errors import InputError


@contextmanager
def refusing(
    kinds: tuple[type[Exception], ...], cause: str, name: str | Path | None = None, line: int | None = None
) -> Iterator[None]:
    """Reports a library's errors of these kinds as bad input with this cause. Our own errors pass through."""
    try:
        yield
    except InputError:
        raise
    except kinds:
        raise InputError(cause, name, line) from None
