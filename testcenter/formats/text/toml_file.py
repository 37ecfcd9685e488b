"""TOML files checked against a schema, with errors that name the line."""

import re
import tomllib
from contextlib import AbstractContextManager
from functools import cached_property, reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from testcenter.core.errors import InputError, suggest
from testcenter.formats.files import MAX_NESTING, Source, blamed, check_nesting, too_deep

Place = tuple[str | int, ...]
_MAX_BYTES = 8 * 2**20
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)


class Section(BaseModel):
    """A table that takes no unknown key, and no value of another type than it declares."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


S = TypeVar("S", bound=Section)


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = Source.open(path, max_bytes=_MAX_BYTES).exact_text
        if deep := _DEEP_KEY.search(self.text):  # the parser's time grows with the square of a key's depth
            raise too_deep(path, self.text.count("\n", 0, deep.start()) + 1)
        try:
            self.data: dict[str, Any] = tomllib.loads(self.text)
        except RecursionError:
            raise too_deep(path) from None
        except ValueError as error:
            cause, _, where = str(error).partition(" (at ")
            line = (
                int(at_line[1]) if (at_line := re.match(r"line (\d+)", where)) else self.text.count("\n") or 1
            )
            raise InputError(f"this is not valid TOML: {cause}.", path, line) from None
        check_nesting(self.data, path)

    def parse(self, schema: type[S], *within: str) -> S:
        """The whole file, or the table that `within` leads to."""
        try:
            return schema.model_validate(reduce(getitem, within, self.data))
        except ValidationError as error:
            # A misspelt key also shows as a missing one, and the misspelling is the better news.
            first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
            place = self._existing((*within, *first["loc"]))
            name = ".".join(part for part in place if isinstance(part, str))
            key = str(first["loc"][-1])
            if first["type"] == "extra_forbidden":
                cause = f'unknown key "{key}". {suggest(key, _keys(schema, place[len(within) : -1]))}'
            elif first["type"] == "missing":
                cause = f'the key "{key}" is missing{f" from [{name}]" if name else ""}.'
            else:
                message = "Input should be a table" if first["type"] == "model_type" else first["msg"]
                message = message.removeprefix("Value error, ").replace("Input should", "it should")
                cause = f"{name}: {message[0].lower()}{message[1:].rstrip('.')}."
            raise self.error(cause, *place) from None

    def at(self, *place: str | int) -> AbstractContextManager[None]:
        """Gives the errors raised inside the line of this key, unless they name a file already."""
        return blamed(self.path, self._line_of(place))

    def error(self, cause: str, *place: str | int) -> InputError:
        return InputError(cause, self.path, self._line_of(place))

    def _line_of(self, place: Place) -> int | None:
        """The line of the key, or else of the nearest table around it."""
        around = (place[:length] for length in range(len(place), 0, -1))
        return next((self._lines[key] for key in around if key in self._lines), None)

    @cached_property
    def _lines(self) -> dict[Place, int]:
        lines: dict[Place, int] = {}
        table: Place = ()
        counts: dict[str, int] = {}
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := re.match(r"""\s*+(\[\[?)\s*+([\w."' -]++)\s*+\]\]?\s*+(#.*)?$""", line):
                top, *rest = _dotted(header[2])
                if header[1] == "[[" and not rest:
                    counts[top] = counts.get(top, -1) + 1
                table = (top, counts[top], *rest) if top in counts else (top, *rest)
                lines.setdefault(table, number)
                lines.setdefault((top,), number)
            elif key := re.match(r"""\s*+([\w."' -]++)\s*+=""", line):
                lines.setdefault((*table, *_dotted(key[1])), number)
        return lines

    def _existing(self, place: Place) -> Place:
        """The start of `place` that is in the file. Pydantic adds missing keys and the names of types."""
        value: Any = self.data
        for depth, part in enumerate(place):
            try:
                value = (None if isinstance(value, str) else value)[part]  # type: ignore[index]
            except (KeyError, IndexError, TypeError):
                return place[:depth]
        return place


def _dotted(key: str) -> list[str]:
    return [part.strip(" \"'") for part in key.split(".")]


def _keys(schema: Any, place: Place) -> list[str]:
    for part in place:
        if isinstance(part, str):
            kind = schema.model_fields[part].annotation
            schema = next(
                inner
                for inner in (*get_args(kind), kind)
                if isinstance(inner, type) and issubclass(inner, Section)
            )
    return list(schema.model_fields)
