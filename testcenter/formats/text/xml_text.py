"""XML, read with no entity expanded, nothing fetched and limits on nesting and on empty elements."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from testcenter.core.errors import InputError
from testcenter.formats.files import MAX_NESTING, Source, too_deep

_PROLOGUE = re.compile(r"\s*(?:<\?[^>]*>|<!--.*?-->)", re.S)
_ROOT = re.compile(r"\s*<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)", re.I)
_CHUNK = 2**16
# Beyond this count a file needs so many bytes for each element. The tersest real one, <td></td>, has 9.
_FREE_ELEMENTS, _BYTES_PER_ELEMENT = 100_000, 8
_MAX_EMPTY_RECORDS = 10_000


def root_name(source: Source) -> str | None:
    """The outermost element, in lower case and without its prefix. None if this is no markup."""
    position = 0
    while skipped := _PROLOGUE.match(source.head, position):
        position = skipped.end()
    match = _ROOT.match(source.head, position)
    return match[1].lower() if match else None


def check_elements(source: Source) -> None:
    """Refuses markup that is nearly all empty elements. Counting is many times as quick as parsing."""
    data = source.utf8
    count = data.count(b"<") - data.count(b"</")
    if count > _FREE_ELEMENTS + len(data) // _BYTES_PER_ELEMENT:
        raise InputError(
            f"its {count:,} elements are nearly all empty, which is beyond the limit for {len(data):,} "
            "bytes. Remove the empty elements.",
            source.name,
        )


class Walker(ABC):
    """Calls `start` and `end` for each element, whose name loses its prefix."""

    def __init__(self, source: Source) -> None:
        check_elements(source)
        self._name, self._text = source.name, source.text.lstrip()
        self._blank_lines = source.text.count("\n", 0, len(source.text) - len(self._text))
        self.depth = 0
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.StartDoctypeDeclHandler = self._refuse_doctype

    @abstractmethod
    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def end(self, tag: str) -> None: ...

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self._blank_lines

    def walk(self) -> Iterator[None]:
        """Yields after each piece of the text."""
        for offset in range(0, len(self._text) + 1, _CHUNK):
            try:
                self.parser.Parse(self._text[offset : offset + _CHUNK], offset + _CHUNK > len(self._text))
            except expat.ExpatError as error:
                cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}."
                raise InputError(cause, self._name, self.line) from None
            yield

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise too_deep(self._name, self.line)
        self.start(_local(tag), attributes)

    def _leave(self, tag: str) -> None:
        self.end(_local(tag))
        self.depth -= 1

    def _refuse_doctype(self, *_: object) -> None:
        cause = "it declares a document type. Entities are never expanded; remove the declaration."
        raise InputError(cause, self._name, self.line)


class _Trees(Walker):
    def __init__(self, source: Source, wanted: Callable[[str], bool]) -> None:
        super().__init__(source)
        self.ready: list[tuple[int, Element]] = []
        self._wanted, self._builder = wanted, TreeBuilder()
        self._opened_at = self._first_line = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._opened_at and self._wanted(tag):
            self._opened_at, self._first_line, self._builder = self.depth, self.line, TreeBuilder()
            self.parser.CharacterDataHandler = self._builder.data
        if self._opened_at:
            self._builder.start(tag, {_local(key): value for key, value in attributes.items()})

    def end(self, tag: str) -> None:
        if self._opened_at:
            element = self._builder.end(tag)
            if self.depth == self._opened_at:
                self.ready.append((self._first_line, element))
                self._opened_at, self.parser.CharacterDataHandler = 0, None


def elements(source: Source, wanted: Callable[[str], bool]) -> Iterator[tuple[int, Element]]:
    """The outermost elements that are `wanted`, each with its line. Names lose their prefixes."""
    trees = _Trees(source, wanted)
    empty = filled = 0
    for _ in trees.walk():
        for line, element in trees.ready:
            if _holds_text(element):
                filled += 1
            else:
                empty += 1
            if empty > _MAX_EMPTY_RECORDS + filled:
                raise InputError(
                    f"more than the limit of {_MAX_EMPTY_RECORDS:,} <{element.tag}> elements are empty. "
                    "Remove them.",
                    source.name,
                    line,
                )
            yield line, element
        trees.ready.clear()


def _holds_text(element: Element) -> bool:
    return any(map(str.strip, element.itertext()))


def _local(name: str) -> str:
    return name.rpartition(":")[2]
