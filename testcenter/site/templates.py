"""The templates, the operator's before the bundled ones. Everything that goes into a page is escaped."""

import json
import math
import posixpath
import re
import traceback
import urllib.parse
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from testcenter import bundled
from testcenter.core.errors import InputError, counted
from testcenter.core.names import slug
from testcenter.core.times import short, utc
from testcenter.results.chance_words import beside_usual, mean_count, percent
from testcenter.scoring.alarms import ALARM_MULTIPLE
from testcenter.site.drawing import text_width
from testcenter.site.results import round_name

OVERRIDES = "templates"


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
    templates.globals.update(shared, lasting=False, ALARM_MULTIPLE=ALARM_MULTIPLE)
    templates.filters.update(
        number=number,
        bound=bound,
        percent=percent,
        beside_usual=beside_usual,
        mean_count=mean_count,
        count=counted,
        slug=slug,
        date=short,
        day=day,
        round_name=round_name,
        formula=formula,
        tex=tex,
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


def number(value: Any, form: str = ".3f") -> str:
    """A dash stands for what the data cannot give. The form "p" is for p-values."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    if math.isinf(value):
        text = "-\N{INFINITY}" if value < 0 else "\N{INFINITY}"
    elif form == "p":
        text = "<0.001" if value < 0.001 else f"{value:.3f}"
    else:
        text = format(value, ",.0f" if form == ".3g" and 999 < abs(value) < 1e9 else form)
        if not text.strip("+-0.%"):  # what rounds to zero has no sign
            text = text.lstrip("+-")
    return text.replace("-", "\N{MINUS SIGN}")


def bound(value: float | None, digits: int = 2) -> str:
    """An end of an interval, with digits enough to show which side of zero it is on."""
    return number(value, ".1g" if value and abs(value) < 10**-digits else f".{digits}f")


def times_as_likely(gain: float) -> str:
    """The probability gain per earthquake, exp(gain), with digits enough to show which side of 1 it is on."""
    if gain > 20:
        return "\N{INFINITY}" if math.isinf(gain) else "over 100 million"
    digits = 2 + min(3, max(0, -math.floor(math.log10(abs(gain) * 2)))) if 0 < abs(gain) < 1 else 2
    return f"{float(f'{math.exp(gain):.{digits}g}'):,.12g}"


def download_name(path: str) -> str:
    """A file's name on the reader's disk, which says whose table or figure it is."""
    parts = posixpath.normpath(path).split("/")
    return "-".join(
        part for n, part in enumerate(parts) if (n, part) not in ((0, "experiments"), (2, "entrants"))
    )


def day(when: datetime) -> str:
    """Like "11 Mar 2011", with the time if it is not midnight."""
    when = utc(when)
    month = "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * when.month - 3 : 3 * when.month]
    clock = f"{when:%H:%M:%S}".removesuffix(":00")
    return f"{when.day} {month} {when.year}" + ("" if clock == "00:00" else f", {clock} UTC")


def formula(text: str) -> Markup:
    """`$x$` is a variable, `_{..}` is lowered and `^{..}` raised."""
    html = re.sub(r"\$(\w+)\$", r"<var>\1</var>", str(escape(text)))
    return Markup(re.sub(r"\^{(.*?)}", r"<sup>\1</sup>", re.sub(r"_{(.*?)}", r"<sub>\1</sub>", html)))


def tex_url(address: str) -> str:
    """BibTeX takes an address word for word, so what would end its field or act in TeX is percent-encoded."""
    return urllib.parse.quote(address, safe="/:?#&=@%+,;()[]!*'")


def tex(text: str) -> str:
    """Escapes all that BibTeX or TeX would act on."""
    words = {
        "\\": "textbackslash",
        "~": "textasciitilde",
        "^": "textasciicircum",
        "{": "textbraceleft",
        "}": "textbraceright",
    }
    escapes = {sign: f"\\{word}{{}}" for sign, word in words.items()} | {
        sign: f"\\{sign}" for sign in "#$%&_"
    }
    return "".join(escapes.get(letter, letter) for letter in text)
