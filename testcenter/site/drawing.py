"""The style that all figures share, and how they are saved as SVG.

A figure's file has a white ground, for papers. Shown as `FILE.svg#themed`, it follows the reader's theme.
"""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from testcenter.core.errors import printable

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, INK, MUTED, RULE, PAPER = "#8a9099", "#17212b", "#55606c", "#e6e4de", "#ffffff"
_IN_THE_DARK = {
    PAPER: "#18202a",
    INK: "#e8ebee",
    MUTED: "#a5afba",
    RULE: "#2b3643",
    "#0072b2": "#3f9fe0",
    "#d55e00": "#f57c2b",
    "#56b4e9": "#a6dbf9",
    "#000000": "#f2f2f2",
}
_FONTS = "Inter,'Segoe UI','Helvetica Neue',Arial,sans-serif"
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    **{f"axes.spines.{side}": False for side in ("top", "right", "left")},
    **dict.fromkeys(("axes.labelcolor", "xtick.color", "ytick.color"), MUTED),
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.facecolor": "none",
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],  # measures the text; it is wider than any font that shows it
    "font.size": 9.5,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.columnspacing": 0.8,
    "legend.fontsize": 9,
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "testcenter",
    "text.color": INK,
    "text.usetex": False,
    "xtick.major.size": 0,
    "xtick.major.pad": 5,
    "ytick.major.size": 0,
}
NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
# A turn by no angle, a font that the style sheet overrules, and decimals after the second.
_IDLE_IN_A_TAG = re.compile(r' transform="rotate\(-0 [^)]*\)"|font-family: [^;"]*; |(?<=\.\d\d)\d+(?=")')
# A group with no attributes, around one element that holds no other.
_IDLE_GROUP = re.compile(r"<g>(<[^<>]*/>|<text [^<]*</text>)</g>")
_LONGEST_LABEL = 32
_LONGEST_TITLE = 90
TITLE_HEIGHT = 30  # in points


@contextmanager
def canvas(width: float, height: float, *, arranged: bool = True) -> Iterator[Figure]:
    """An empty figure in the site's style. Its size is in inches."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout")
        yield Figure(figsize=(width, height), layout="constrained" if arranged else None, facecolor=PAPER)


def to_svg(drawn: Figure) -> str:
    text = io.StringIO()
    drawn.savefig(text, format="svg", metadata=NO_METADATA)
    svg = compact(text.getvalue()[text.getvalue().index("<svg") :])
    while _IDLE_GROUP.search(svg):  # they nest
        svg = _IDLE_GROUP.sub(r"\1", svg)
    dark = "".join(
        f':target [style*="{part}: {light}"]{{{part}:{shade}!important}}'
        for light, shade in _IN_THE_DARK.items()
        for part in ("fill", "stroke")
    )
    rules = f"text{{font-family:{_FONTS}!important}}@media screen and (prefers-color-scheme:dark){{{dark}}}"
    return svg.replace("<svg ", '<svg id="themed" ', 1).replace("</style>", f"{rules}</style>", 1)


def put_title(drawn: Figure, title: str) -> None:
    """The figure grows by the title's height, so that its axes keep their size."""
    drawn.set_figheight(drawn.get_figheight() + TITLE_HEIGHT / 72)
    drawn.suptitle(label(title, _LONGEST_TITLE), size=10.5, wrap=True)


def titled(svg: str, title: str, subject: str) -> str:
    """Adds a band at the top with the title, and under it what the figure is about.

    A page has its own caption. So as `FILE.svg#themed` the band's text is hidden, and the drawing is centred.
    """
    opening, drawing = svg.rpartition("</svg>")[0].split(">", 1)
    width, height = size_of(svg)
    opening = re.sub(r' height="[^"]*"', f' height="{height + TITLE_HEIGHT:g}pt"', opening)
    opening = re.sub(r'viewBox="[^"]*"', f'viewBox="0 0 {width:g} {height + TITLE_HEIGHT:g}"', opening)

    def line(text: str, y: int, size: float, style: str) -> str:
        text = _shortened(text, _LONGEST_TITLE)
        size = min(size, 11 * (width - 12) / max(1, text_width(text)))
        style = f"font-size: {size:.1f}px; text-anchor: middle; {style}"
        return f'<text x="{width / 2:g}" y="{y}" style="{style}">{escape(text)}</text>'

    heading = line(title, 15, 11, f"font-weight: 600; fill: {INK}") + line(subject, 27, 9, f"fill: {MUTED}")
    centred = f"transform:translateY({TITLE_HEIGHT / 2:g}px)"
    return (
        f"{opening}><style>:target #heading{{display:none}}:target #drawing{{{centred}}}</style>"
        f'<rect width="100%" height="100%" style="fill: {PAPER}"/><g id="heading">{heading}</g>'
        f'<g id="drawing" transform="translate(0 {TITLE_HEIGHT})">{drawing}</g></svg>'
    )


def size_of(svg: str) -> tuple[float, float]:
    """Its width and height, in points."""
    width, height = re.findall(r'(?:width|height)="([\d.]+)pt"', svg[: svg.index(">")])
    return float(width), float(height)


def compact(svg: str) -> str:
    """Drops blanks between elements and attributes that do nothing, and cuts coordinates to two decimals.

    Text stays as it is.
    """

    def placed(match: re.Match[str]) -> str:
        return _IDLE_IN_A_TAG.sub("", match[0])

    def path(match: re.Match[str]) -> str:
        # An L is implied after a move or a line, but not after a curve.
        short = match[0] if re.search(r"\n[CQ] ", match[0]) else match[0].replace("\nL ", "")
        return re.sub(r"(?<=\.\d\d)\d+|\n", "", short)

    svg = re.sub(r'<path[^>]* d="[^"]*"', path, svg)
    svg = re.sub(r"<(?:text|use) [^>]*>", placed, svg)
    svg = re.sub(r'<g id="[\w.]+_\d+"', "<g", svg)  # Matplotlib numbers its groups
    return re.sub(r"(?<=>)\s*\n\s*(?=<)", "", svg)


def label(text: object, longest: int = _LONGEST_LABEL) -> str:
    """Users' text, short, and with nothing in it that Matplotlib would act on."""
    plain = _shortened(str(text), longest)
    if plain.startswith("_"):  # Matplotlib leaves such names out of legends
        plain = "\N{ZERO WIDTH SPACE}" + plain
    return plain.replace("$", r"\$")


def _shortened(text: str, longest: int) -> str:
    plain = printable(text)
    return plain if len(plain) <= longest else plain[: longest - 1] + "\N{HORIZONTAL ELLIPSIS}"


def text_width(text: str) -> int:
    """Roughly, in pixels at a size of 11."""
    return round(sum(11.5 if unicodedata.east_asian_width(c) in "WF" else 6.3 for c in text))
