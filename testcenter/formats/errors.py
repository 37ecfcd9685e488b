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


class Advised(str):
    """A cause that ends in `advice` on the options of `catalog import` or `data import`.

    Other commands use the same readers and lack those options. They tell the `fault` alone.
    """

    fault: str
    advice: str


def advised(cause: str, advice: str) -> Advised:
    """The cause, and then the advice. It may hold earlier advice."""
    whole = Advised(f"{cause} {advice}")
    whole.fault = fault_of(cause)
    whole.advice = f"{cause.advice} {advice}" if isinstance(cause, Advised) else advice
    return whole


def fault_of(cause: str) -> str:
    return cause.fault if isinstance(cause, Advised) else cause


@contextmanager
def advising(remedy: str) -> Iterator[None]:
    """Offers this remedy in place of the advice on options, in the errors raised inside."""
    try:
        yield
    except InputError as error:
        if not isinstance(error.cause, Advised):
            raise
        raise InputError(f"{error.cause.fault} {remedy}", error.source, error.line) from None
