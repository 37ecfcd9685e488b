"""The templates, the operator's before the bundled ones. Everything that goes into a page is escaped."""

import json
import posixpath
import re
import shlex
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from testcenter import bundled
from testcenter.core.errors import InputError, counted
from testcenter.core.names import slug
from testcenter.core.times import short, utc
from testcenter.results.chance_words import beside_usual, mean_count, percent
from testcenter.results.places import MOST_FAILED
from testcenter.results.verdicts import listed
from testcenter.scoring.alarms import ALARM_MULTIPLE
from testcenter.site.drawing import text_width
from testcenter.site.latex import headings, tex, tex_url
from testcenter.site.results import round_name
from testcenter.site.table_rows import CELL_CLASSES, table_rows
from testcenter.site.wording import bound, day, latitude, longitude, number, readable, times_as_likely

OVERRIDES = "templates"
_UNSAFE_IN_CSS = re.compile(r"['\\]")


def environment(center: Path, compiled: Path, shared: Mapping[str, Any]) -> jinja2.Environment:
    """`default/NAME` is always the bundled template, so that an override can extend it."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [
                jinja2.PrefixLoader({"default": jinja2.FileSystemLoader(bundled.REPORTS)}),
                jinja2.FileSystemLoader([center / OVERRIDES, bundled.REPORTS]),
            ]
        ),
        bytecode_cache=jinja2.FileSystemBytecodeCache(str(compiled)),
        auto_reload=False,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(shared, lasting=False, ALARM_MULTIPLE=ALARM_MULTIPLE, MOST_FAILED=MOST_FAILED)
    templates.globals.update(table_rows=table_rows, CELL_CLASSES=CELL_CLASSES)
    templates.filters.update(
        number=number,
        bound=bound,
        percent=percent,
        beside_usual=beside_usual,
        mean_count=mean_count,
        count=counted,
        listed=listed,
        slug=slug,
        utc=utc,
        date=short,
        day=day,
        longitude=longitude,
        latitude=latitude,
        readable=readable,
        round_name=round_name,
        formula=formula,
        tex=tex,
        shell=shlex.quote,
        headings=headings,
        column_labels=column_labels,
        tex_url=tex_url,
        times=times_as_likely,
        download_name=download_name,
        text_width=text_width,
        json=lambda value: json.dumps(value, ensure_ascii=False),
    )
    templates.tests["under"] = str.startswith
    return templates


def sources(center: Path) -> dict[str, Path]:
    """Each template and asset by its name."""
    return {
        path.relative_to(folder).as_posix(): path
        for folder in (bundled.REPORTS, center / OVERRIDES)
        for path in sorted(folder.rglob("*"))
        if path.is_file()
    }


@contextmanager
def blaming_overrides(center: Path) -> Iterator[None]:
    """A fault in the operator's templates is bad input, with its file and line."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        faults = [frame for frame in frames if Path(frame.filename).is_relative_to(center / OVERRIDES)]
        if faults and not isinstance(error, UnicodeDecodeError):
            cause = str(getattr(error, "message", None) or error).rstrip(".")
            if isinstance(error, jinja2.TemplateNotFound):
                cause = f"there is no template {error.name}"
            raise InputError(f"{cause}.", faults[-1].filename, faults[-1].lineno) from None
        if isinstance(error, UnicodeDecodeError):
            for path in sources(center).values():
                if path.read_bytes() == error.object:
                    raise InputError("a template must be UTF-8 text.", path) from None
        raise


def download_name(path: str) -> str:
    """A file's name on the reader's disk, which says whose table or figure it is."""
    parts = posixpath.normpath(path).split("/")
    return "-".join(
        part for n, part in enumerate(parts) if (n, part) not in ((0, "experiments"), (2, "entrants"))
    )


def formula(text: str) -> Markup:
    """`$x$` is a variable, `_{..}` is lowered and `^{..}` raised."""
    html = re.sub(r"\$(\w+)\$", r"<var>\1</var>", str(escape(text)))
    return Markup(re.sub(r"\^{(.*?)}", r"<sup>\1</sup>", re.sub(r"_{(.*?)}", r"<sub>\1</sub>", html)))


def column_labels(texts: Sequence[str]) -> str:
    """Each heading as a CSS variable. A narrow screen writes it above each of the column's cells."""
    labels = (_UNSAFE_IN_CSS.sub(lambda sign: f"\\{ord(sign[0]):06x} ", text) for text in texts)
    return ";".join(f"--c{number}:'{label}'" for number, label in enumerate(labels, 1))
