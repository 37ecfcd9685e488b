"""Text and tables for papers. A table is made from its HTML, so the paper says just what the page says."""

import html
import re
import urllib.parse

from testcenter.core.errors import printable

_MOST_ROWS_ON_A_PAGE = 40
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
_UNSEEN = re.compile(r'<svg.*?</svg>|<a class="help".*?</a>', re.DOTALL)
_HEADING = re.compile(r"<th\b([^>]*)>(.*?)</th>", re.DOTALL)
_TAG = re.compile(r"<[^>]*>")
_BREAK = re.compile(r"<(br|small|code)\b")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_CELL_END, _ROW_END = "\x01", "\x02"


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
    """A `table`, or a `longtable` if it would not fit a page. Its columns are aligned as on the site."""
    alignment = "".join(
        "r" if 'class="n"' in attributes else "p{5cm}" if 'class="long"' in attributes else "l"
        for attributes, _ in _heading_cells(table_html)
    )
    marked = _CONTROL.sub(" ", table_html).replace("</tr>", _ROW_END)
    text = _escaped(_text(marked.replace("</td>", _CELL_END).replace("</th>", _CELL_END)))
    head, *body = (
        " & ".join(" ".join(cell.split()) for cell in row.split(_CELL_END)[:-1]) + r" \\"
        for row in text.split(_ROW_END)[:-1]
    )
    titled = rf"\caption{{{_escaped(printable(caption))}}}"
    if len(body) > _MOST_ROWS_ON_A_PAGE:
        opening = [r"% This needs \usepackage{longtable}.", rf"\begin{{longtable}}{{{alignment}}}"]
        lines = [*opening, titled + r" \\", r"\hline", head, r"\hline", r"\endhead", *body, r"\hline"]
        return "\n".join([*lines, r"\end{longtable}", ""])
    opening = [r"\begin{table}", r"\centering\footnotesize", titled, rf"\begin{{tabular}}{{{alignment}}}"]
    lines = [*opening, r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])


def _heading_cells(table_html: str) -> list[tuple[str, str]]:
    """The attributes and the content of each."""
    return _HEADING.findall(table_html.partition("</thead>")[0])


def _text(markup: str) -> str:
    """Without drawings and links to the methods. All text in a page is escaped, so a "<" begins a tag."""
    return html.unescape(_TAG.sub("", _BREAK.sub(r" <\1", _UNSEEN.sub("", markup))))


def _escaped(text: str) -> str:
    def replacement(match: re.Match[str]) -> str:
        if match[0] in _IN_TABLES:
            return _IN_TABLES[match[0]]
        return f"$^{{{match[0].translate(_LOWERED)}}}$"

    return _SPECIAL.sub(replacement, text)
