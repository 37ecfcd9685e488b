"""XML, read with no entity expanded, nothing fetched and limits on nesting and on empty elements."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeAlias

from testcenter.core.errors import InputError, printable
from testcenter.formats.files import MAX_NESTING, Source, too_deep

Element: TypeAlias = Any  # lxml's, which is imported only when there is XML to read

_ROOT = re.compile(
    rb"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?P<doctype>!DOCTYPE\s*)?(?:[\w.-]+:)?(?P<name>[\w.-]*)", re.I | re.S
)
_LATE_DECLARATION = re.compile(rb"\A(\s+)<\?xml\s[^>]*>")  # XML forbids the blanks, but scripts print them
# Beyond this count a file needs so many bytes for each element. The tersest real one, <td></td>, has 9.
_FREE_ELEMENTS = 100_000
_BYTES_PER_ELEMENT = 8
_MAX_EMPTY_RECORDS = 10_000


def root_name(source: Source) -> str | None:
    """The outermost element, in lower case and without its prefix. None if this is no markup."""
    root = _ROOT.match(source.utf8)
    return root["name"].decode().lower() if root and root["name"] else None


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


def elements(source: Source, *tags: str) -> Iterator[Element]:
    """The outermost elements with these tags, each valid until the next. Names lose their namespaces."""
    empty = filled = 0
    for element in _outermost(source, tags):
        if any(map(str.strip, element.itertext())):
            filled += 1
        else:
            empty += 1
        if empty > _MAX_EMPTY_RECORDS + filled:
            cause = f"more than the limit of {_MAX_EMPTY_RECORDS:,} <{element.tag}> elements are empty."
            raise InputError(f"{cause} Remove them.", source.name, element.sourceline)
        yield element


def _outermost(source: Source, tags: tuple[str, ...]) -> Iterator[Element]:
    depth, wanted = 0, None
    for event, element in _events(source):
        if event == "start":
            depth += 1
            if depth > MAX_NESTING:
                raise too_deep(source.name, element.sourceline)
            _drop_namespaces(element)
            if wanted is None and element.tag in tags:
                wanted = element
            continue
        depth -= 1
        if element is wanted:
            yield element
            wanted = None
        while wanted is None and depth and element.getprevious() is not None:
            del element.getparent()[0]  # so that a large file is never held as one tree


def _drop_namespaces(element: Element) -> None:
    with suppress(ValueError):  # a name that XML forbids, which the parser goes on to report
        element.tag = element.tag.rpartition("}")[2]
        for key, value in element.items():
            if "}" in key:
                element.set(key.rpartition("}")[2], value)


def _events(source: Source) -> Iterator[tuple[str, Element]]:
    from lxml import etree

    check_elements(source)
    if (root := _ROOT.match(source.utf8)) and root["doctype"]:
        cause = "it declares a document type. Entities are never expanded; remove the declaration."
        raise InputError(cause, source.name, root[0].count(b"\n") + 1)
    try:
        yield from etree.iterparse(
            io.BytesIO(_LATE_DECLARATION.sub(rb"\1", source.utf8)),
            events=("start", "end"),
            encoding="utf-8",
            resolve_entities=False,
            remove_comments=True,
            remove_pis=True,
            huge_tree=True,  # the corners of one KML polygon can pass lxml's 10 MB
        )
    except etree.XMLSyntaxError as error:
        cause = printable(error.msg.partition(", line ")[0][:200]).strip()
        raise InputError(f"the XML is damaged or cut short: {cause}.", source.name, error.lineno) from None
