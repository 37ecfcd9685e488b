"""Text and tables for papers. A table is made from its HTML, so the paper says just what the page says."""

import html
import re
import urllib.parse
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

from testcenter.core.errors import printable

_MOST_LINES_ON_A_PAGE = 46
# In points, for the class `article` and the size of a footnote.
_TEXT_WIDTH, _COLUMN_GAP, _WIDEST_COLUMN = 345, 6, 135
_LETTER_WIDTHS = {
    **dict.fromkeys(" .,:;()'fijlrst-", 3.4),
    **dict.fromkeys("0123456789aceogz", 4.3),
    **dict.fromkeys("bdhknpquvxy", 4.8),
    **dict.fromkeys("ABCDEFGHIJKLNOPQRSTUVXYZw+<>=\N{MINUS SIGN}", 6.7),
}
_WIDEST_LETTER = 8.8
_LONGEST_WORD = 15  # a longer one, such as a hash, may be broken
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    **{sign: f"\\{sign}" for sign in "#$%&_"},
}
# pdfLaTeX stops at most of these, and prints another sign for the rest.
_SIGNS = {
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{INFINITY}": r"$\infty$",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "→": r"$\to$",
    "▲": r"$\triangle$",
    "▼": r"$\nabla$",
    **dict.fromkeys("✓✗○●", ""),  # each stands beside its word
    **{sign: f"{{{sign}}}" for sign in "[*"},  # the end of the row above would take these for its options
}
_IN_TABLES = _ESCAPES | _SIGNS
_SPECIAL = re.compile(f"[{re.escape(''.join(_IN_TABLES))}]|[⁻⁰¹²³⁴-⁹]+")
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_UNSEEN = re.compile(r'<svg.*?</svg>|<a class="help".*?</a>|<span [^>]* hidden>.*?</span>', re.DOTALL)
_LABEL = re.compile(r'<span class="tag[^>]*>(.*?)</span>')  # such as "baseline", beside a name
_HEADING = re.compile(r"<th\b([^>]*)>(.*?)</th>", re.DOTALL)
_TAG = re.compile(r"<[^>]*>")
_BREAK = re.compile(r"<(br|small|code)\b")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_CELL_END, _ROW_END = "\x01", "\x02"


@dataclass(frozen=True)
class _Column:
    """`cells` are LaTeX, the heading first. `lines` says how many lines each takes."""

    alignment: str
    width: float
    cells: list[str]
    lines: list[int]


def tex(text: str) -> str:
    """Escapes all that BibTeX or TeX would act on."""
    return "".join(_ESCAPES.get(letter, letter) for letter in text)


def tex_url(address: str) -> str:
    """BibTeX takes an address word for word, so what would end its field or act in TeX is percent-encoded."""
    return urllib.parse.quote(address, safe="/:?#&=@%+,;()[]!*'")


def headings(table_html: str) -> list[str]:
    """The words at the head of each column."""
    return [" ".join(_text(content).split()) for _, content in _heading_cells(table_html)]


def latex_table(table_html: str, caption: str) -> str:
    """A `table`, or a `longtable` if it would not fit a page. Its columns are aligned as on the site.

    One that is too wide is set in parts, one under the other. Each part repeats the columns that name a row.
    """
    first_row = table_html.partition("<tbody>")[2].partition("</tr>")[0]
    before_its_heading, heading, _ = first_row.partition("<th")
    parts = _side_by_side(_columns(table_html), 1 + (before_its_heading.count("<td") if heading else 0))
    lines = sum(2 + sum(map(max, zip(*(column.lines for column in part), strict=True))) for part in parts)
    titled = rf"\caption{{{_escaped(printable(caption))}}}"
    style = rf"\footnotesize\setlength{{\tabcolsep}}{{{_COLUMN_GAP / 2:g}pt}}"
    if lines <= _MOST_LINES_ON_A_PAGE:
        tabulars = "\n\\par\\medskip\n".join(_environment("tabular", part) for part in parts)
        return "\n".join([r"\begin{table}", r"\centering" + style, titled, tabulars, r"\end{table}", ""])
    first, *others = parts
    tables = [_environment("longtable", first, titled + r" \\")]
    # Every longtable takes a number, whether or not it has a caption.
    tables += [_environment("longtable", part) + r"\addtocounter{table}{-1}" for part in others]
    return "\n".join(
        [r"% This needs \usepackage{longtable}.", r"\begingroup" + style, *tables, r"\endgroup", ""]
    )


def _columns(table_html: str) -> list[_Column]:
    """Without those that serve only on a screen, or hold only drawings."""
    marked = _CONTROL.sub(" ", table_html).replace("</tr>", _ROW_END)
    text = _text(marked.replace("</td>", _CELL_END).replace("</th>", _CELL_END))
    rows = [
        [" ".join(cell.split()) for cell in row.split(_CELL_END)[:-1]] for row in text.split(_ROW_END)[:-1]
    ]
    columns = []
    for number, (attributes, _) in enumerate(_heading_cells(table_html)):
        cells = [row[number] if number < len(row) else "" for row in rows]
        if "screen" not in attributes and ("drawn" not in attributes or any(cells[1:])):
            columns.append(_column(cells, "r" if 'class="n"' in attributes else "l"))
    return columns


def _column(cells: Sequence[str], alignment: str) -> _Column:
    """As wide as its body and each word of its heading, up to a limit. What is wider is wrapped."""
    widths = {text: _width(text) for text in {*cells, *cells[0].split()}}
    width = min(_WIDEST_COLUMN, max((widths[text] for text in (*cells[1:], *cells[0].split())), default=0))
    ragged = r"\raggedleft" if alignment == "r" else r"\raggedright"
    written, lines = [], []
    for number, text in enumerate(cells):
        if widths[text] <= width:
            written.append(_escaped(text))
            lines.append(1)
        else:
            words = " ".join(map(_breakable, text.split()))
            written.append(
                rf"\parbox[{'t' if number else 'b'}]{{{width:.0f}pt}}{{{ragged}\strut {words}\strut}}"
            )
            lines.append(1 + int(1.15 * widths[text] / width))
    return _Column(alignment, width, written, lines)


def _side_by_side(columns: Sequence[_Column], repeated: int) -> list[list[_Column]]:
    """Groups of columns that fit the width of the text. Each begins with the first `repeated` columns."""
    parts = [list(columns[:repeated])]
    for column in columns[repeated:]:
        width = sum(one.width + _COLUMN_GAP for one in (*parts[-1], column))
        if width > _TEXT_WIDTH and len(parts[-1]) > repeated:
            parts.append(list(columns[:repeated]))
        parts[-1].append(column)
    return parts


def _environment(name: str, columns: Sequence[_Column], *caption: str) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in zip(*(one.cells for one in columns), strict=True))
    opening = rf"\begin{{{name}}}{{{''.join(one.alignment for one in columns)}}}"
    repeated = [r"\endhead"] if name == "longtable" else []
    return "\n".join(
        [opening, *caption, r"\hline", head, r"\hline", *repeated, *body, r"\hline", rf"\end{{{name}}}"]
    )


def _width(text: str) -> float:
    """An estimate that errs on the wide side, in points."""
    return sum(map(_LETTER_WIDTHS.get, text, repeat(_WIDEST_LETTER)))


def _breakable(word: str) -> str:
    pieces = (word[start : start + _LONGEST_WORD] for start in range(0, len(word), _LONGEST_WORD))
    return r"\allowbreak{}".join(map(_escaped, pieces))


def _heading_cells(table_html: str) -> list[tuple[str, str]]:
    """The attributes and the content of each."""
    return _HEADING.findall(table_html.partition("</thead>")[0])


def _text(markup: str) -> str:
    """Without drawings and links to the methods. All text in a page is escaped, so a "<" begins a tag."""
    seen = _LABEL.sub(r"(\1)", _UNSEEN.sub("", markup))
    return html.unescape(_TAG.sub("", _BREAK.sub(r" <\1", seen)))


def _escaped(text: str) -> str:
    return _SPECIAL.sub(_in_tex, text)


def _in_tex(special: re.Match[str]) -> str:
    if special[0] in _IN_TABLES:
        return _IN_TABLES[special[0]]
    return f"$^{{{special[0].translate(_LOWERED)}}}$"
