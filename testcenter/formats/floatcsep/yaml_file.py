"""YAML as plain values that know their line."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import yaml

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.times import utc
from testcenter.formats.files import Source, blamed

Place = tuple[Any, ...]
_MAX_BYTES = 8 * 2**20
_MAX_VALUES = 1_000_000
_MAX_DEPTH = 40
_LOOSE_DATE = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(.*)")
_TAGS = "tag:yaml.org,2002:"
_PLAIN_TAGS = {yaml.ScalarNode: "str", yaml.SequenceNode: "seq", yaml.MappingNode: "map"}
_PLOT_KEYS = {"plot_func", "plot_args", "plot_kwargs", "postprocess", "postproc_config"}


@dataclass(frozen=True)
class Node:
    """A value of a file. One that is absent is None, and has the line of what should hold it."""

    value: Any
    path: Path
    place: Place
    lines: Mapping[Place, int]

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: Any) -> "Node":
        return replace(self, value=self.mapping().get(key), place=(*self.place, key))

    @property
    def line(self) -> int | None:
        places = (self.place[:length] for length in range(len(self.place), 0, -1))
        return next((self.lines[place] for place in places if place in self.lines), None)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.path, self.line)

    def blamed(self) -> AbstractContextManager[None]:
        """Gives this line to the errors raised inside, unless they name a file already."""
        return blamed(self.path, self.line)

    def mapping(self) -> dict[Any, Any]:
        if self and not isinstance(self.value, dict):
            raise self._wrong("a set of `key: value` lines")
        return self.value or {}

    def items(self) -> list["Node"]:
        if self and not isinstance(self.value, list):
            raise self._wrong("a list")
        return [replace(self, value=v, place=(*self.place, n)) for n, v in enumerate(self.value or ())]

    def named(self) -> list[tuple[str, "Node"]]:
        """The entries of a list in which each is `- name: {options}`."""
        entries = []
        for item in self.items():
            if not isinstance(item.value, dict) or len(item.value) != 1:
                raise item.error("each entry is `- name:`, with its options indented below the name.")
            entries += [(str(name), item[name]) for name in item.value]
        return entries

    def text(self, default: str | None = None) -> str:
        if not self and default is not None:
            return default
        if not self or isinstance(self.value, dict | list | bytes) or "\0" in str(self.value):
            raise self._wrong("text")
        return str(self.value)

    def choice(self, known: Collection[str], default: str) -> str:
        if (word := self.text(default)) not in known:
            raise self.error(f"{self.place[-1]} cannot be {quote(word)}. {suggest(word, known)}")
        return word

    def number(self, default: float | None = None) -> float:
        """YAML takes 1e-1 for text, so text may hold a number too."""
        if not self and default is not None:
            return default
        try:
            if type(self.value) in (int, float, str) and math.isfinite(number := float(self.value)):
                return number
        except (ValueError, OverflowError):
            pass
        raise self._wrong("a number")

    def count(self, most: int, *, least: int = 1, default: int | None = None) -> int:
        if (number := self.number(default)) % 1 or not least <= number <= most:
            raise self._wrong(f"a whole number from {least:,} to {most:,}")
        return int(number)

    def flag(self, *, default: bool) -> bool:
        if self and not isinstance(self.value, bool):
            raise self._wrong("true or false")
        return self.value if self else default

    def instant(self) -> datetime:
        if not isinstance(value := self.value, date | str):
            raise self._wrong("a date, like 2020-01-01")
        if isinstance(value, str) and (parsed := _LOOSE_DATE.fullmatch(value.strip())):
            value = f"{parsed[1]}-{parsed[2]:0>2}-{parsed[3]:0>2}{parsed[4]}"
        with self.blamed():
            return utc(value)

    def strays(self, known: Collection[str]) -> list[str]:
        """A note for each key that means nothing, which floatCSEP passes over in silence."""
        return [
            str(self[key].error(f"the key {quote(key)} has no effect. {suggest(str(key)[:200], known)}"))
            for key in self.mapping()
            if key not in known
        ]

    def _wrong(self, wanted: str) -> InputError:
        name = next((quote(part) for part in reversed(self.place) if isinstance(part, str)), "the file")
        if not self:
            return self.error(f"{name} is missing; it should be {wanted}.")
        return self.error(f"{name} should be {wanted}, not {quote(self.value)}.")


def read_yaml(path: Path) -> Node:
    """Only plain values are built. A tag that names Python code is an error, unless it is idle."""
    text = Source.open(path, max_bytes=_MAX_BYTES).exact_text
    try:
        loader = yaml.SafeLoader(text)
        root = loader.get_single_node()
        lines = _lines(root, path)
        return Node(loader.construct_document(root) if root else None, path, (), lines)
    except yaml.MarkedYAMLError as error:
        line, cause = error.problem_mark.line + 1 if error.problem_mark else None, str(error.problem)
        if "constructor for the tag" in cause:
            cause = "a tag such as !!python asks for code to be run, and none is. Write a plain value"
        raise InputError(f"this is not valid YAML: {cause}.", path, line) from None
    except InputError:
        raise
    except RecursionError:
        raise InputError("its values are nested too deeply.", path) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, OverflowError) as error:
        raise InputError(f"this is not valid YAML: {str(error).splitlines()[0]}.", path) from None


def _lines(root: yaml.Node | None, path: Path) -> dict[Place, int]:
    """Aliases are followed, so that a small file that stands for a huge one is refused."""
    lines: dict[Place, int] = {}
    waiting: list[tuple[Place, Any]] = [((), root)]
    while waiting:
        place, node = waiting.pop()
        if len(place) > _MAX_DEPTH or len(lines) > _MAX_VALUES:
            raise InputError(f"it is nested too deeply, or stands for over {_MAX_VALUES:,} values.", path)
        _drop_idle_tag(node, place)
        if isinstance(node, yaml.SequenceNode):
            children = [(number, child, child) for number, child in enumerate(node.value)]
        elif isinstance(node, yaml.MappingNode):
            children = [(key.value, key, child) for key, child in node.value]
        else:
            continue
        for name, marked, child in children:
            line = marked.start_mark.line + 1
            if not isinstance(name, str | int):
                raise InputError("a key must be plain text.", path, line)
            if (below := (*place, name)) in lines:
                raise InputError(f"{quote(name)} was given before, on line {lines[below]}.", path, line)
            lines[below] = line
            waiting.append((below, child))
    return lines


def _drop_idle_tag(node: yaml.Node | None, place: Place) -> None:
    """A tuple is as good as a list, and the settings of plots have no effect."""
    if node is None or not node.tag.startswith(f"{_TAGS}python/"):
        return
    if node.tag == f"{_TAGS}python/tuple" or _PLOT_KEYS.intersection(place):
        node.tag = _TAGS + _PLAIN_TAGS[type(node)]
