"""One folder of the site: its page, and the tables and figures that readers can take away."""

import os
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any, TypeVar

import jinja2
import numpy as np
from pydantic_core import to_json

from testcenter.core.errors import printable
from testcenter.core.packing import sha256
from testcenter.formats.text.csv_text import render_columns, rows_text
from testcenter.rounds.processes import forked_map
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import cores
from testcenter.sandbox.folders import link
from testcenter.site.charts import Chart, Diagrams
from testcenter.site.columns import Column
from testcenter.site.drawing import size_of, titled
from testcenter.site.latex import latex_table
from testcenter.site.memo import Memo

T = TypeVar("T")
_PHONE_INCHES = 4.2


@dataclass(frozen=True)
class Table:
    """A table that has been written as `name.csv` and `name.json`. Showing it adds `name.tex`."""

    name: str
    title: str
    rows: Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Figure:
    """A figure that has been written as `name.svg`. Its size is in CSS pixels."""

    name: str
    title: str
    width: int
    height: int
    narrow: "Figure | None" = None  # for phones


@dataclass
class Draft:
    """A site in the making, beside the `earlier` one. `edition` changes with templates and settings."""

    templates: jinja2.Environment
    memo: Memo
    root: Path
    earlier: Path
    edition: str
    hashes: MutableMapping[str, str] = field(default_factory=dict)
    forecasts: set[str] = field(default_factory=set)  # the hashes of those that it holds as files
    downloads: MutableMapping[str, list[tuple[str, str, tuple[str, ...]]]] = field(default_factory=dict)
    briefings: dict[str, Any] = field(default_factory=dict)  # for the home page, by experiment

    def write_each(
        self, write: Callable[[T], object], subjects: Iterable[T], most_cores: int, progress: Progress
    ) -> None:
        """Writes pages that do not depend on each other, on several cores.

        A fork cannot change this process. So each call of `write` hands back what it added to the hashes,
        the downloads and the memo, and those additions are merged here.
        """
        records: list[MutableMapping[str, Any]] = [self.hashes, self.downloads, self.memo.used]

        def keep(additions: Sequence[dict[str, Any]]) -> None:
            for record, added in zip(records, additions, strict=True):
                record.update(added)

        def recorded(subject: T) -> list[dict[str, Any]]:
            additions: list[dict[str, Any]] = [{}, {}, {}]
            self.hashes, self.downloads, self.memo.used = map(ChainMap, additions, records)
            try:
                write(subject)
            finally:
                self.hashes, self.downloads, self.memo.used = records
            keep(additions)
            return additions

        with closing(forked_map(min(cores(), most_cores), recorded, subjects)) as written:
            for additions in written:
                keep(additions)
                progress.advance()


class Page:
    def __init__(self, draft: Draft, folder: str = "", subject: str = "") -> None:
        """`folder` is empty, or ends in a slash. `subject` goes into the titles of its figures' files."""
        self.draft = draft
        self.folder = folder
        self.subject = subject
        self.memo = draft.memo
        self._path = f"{draft.root}/{folder}"
        self._files: list[str] = []
        self._downloads: list[tuple[str, str, tuple[str, ...]]] = []

    def at(self, *parts: str, subject: str = "") -> "Page":
        """A page further down. Names that users chose must go through `slug` first."""
        folder = self.folder + "".join(f"{part}/" for part in parts)
        return Page(self.draft, folder, ", ".join(filter(None, (self.subject, subject))))

    def file(self, name: str, content: str | bytes) -> str:
        if not self._files:
            Path(self._path).mkdir(parents=True, exist_ok=True)
        data = content.encode(errors="replace") if isinstance(content, str) else content
        Path(self._path + name).write_bytes(data)
        self.draft.hashes[self.folder + name] = sha256(data)
        self._files.append(name)
        return name

    def table(
        self, name: str, title: str, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()
    ) -> Table:
        """Every row has the same keys. `columns` names them for a table that may be empty."""
        names = list(rows[0] if rows else columns)
        csv = rows_text(names, ([row[key] for key in names] for row in rows))
        return self._write_table(Table(name, title, rows), csv)

    def long_table(self, name: str, title: str, columns: Mapping[str, Column]) -> Table:
        """As `table`, but several times as quick. The names of the columns must need no quotes in CSV."""
        csv, _ = render_columns({key: column.cells for key, column in columns.items()})
        by_row = zip(*(column.values for column in columns.values()), strict=True)
        rows = [dict(zip(columns, row, strict=True)) for row in by_row]
        return self._write_table(Table(name, title, rows), csv)

    def _write_table(self, table: Table, csv: str | bytes) -> Table:
        self.file(f"{table.name}.csv", csv)
        self.file(f"{table.name}.json", to_json(table.rows, inf_nan_mode="null", fallback=_without_numpy))
        self._downloads.append((table.title, table.name, ("csv", "json")))
        return table

    def latex(self, name: str, title: str, table_html: str) -> str:
        """Writes a table as the page shows it. Templates call this, so it returns nothing to print."""
        self.file(f"{name}.tex", latex_table(table_html, ": ".join(filter(None, (self.subject, title)))))
        for number, (listed_title, listed_name, kinds) in enumerate(self._downloads):
            if listed_name == name:
                self._downloads[number] = (listed_title, name, (*kinds, "tex"))
                return ""
        self._downloads.append((title, name, ("tex",)))
        return ""

    def figure(self, name: str, title: str, svg: str, *, listed: bool = True) -> Figure:
        """Writes the figure under its title, which shows in the file but not on a page."""
        return self.image(name, title, titled(svg, title, self.subject), listed=listed)

    def image(self, name: str, title: str, svg: str, *, listed: bool = True) -> Figure:
        whole_title = escape(printable(": ".join(filter(None, (self.subject, title)))))
        self.file(f"{name}.svg", svg.replace(">", f"><title>{whole_title}</title>", 1))
        if listed:
            self._downloads.append((title, name, ("svg",)))
        width, height = size_of(svg)
        return Figure(name, title, round(width / 0.75), round(height / 0.75))

    def charts(self, diagrams: Diagrams) -> dict[str, Figure | None]:
        return {
            name: self.chart(name, title, chart) if chart else None
            for name, (title, chart) in diagrams.items()
        }

    def chart(self, name: str, title: str, chart: Chart) -> Figure:
        """Writes the chart. A wide one is drawn a second time, for phones."""
        figure = self.figure(name, title, chart.svg(self.memo))
        if chart.size[0] < 2 * _PHONE_INCHES:
            return figure
        narrow = replace(chart, size=(_PHONE_INCHES, chart.size[1] + 0.2))
        narrow_figure = self.figure(f"{name}-narrow", title, narrow.svg(self.memo), listed=False)
        return replace(figure, narrow=narrow_figure)

    def render(self, template: str, **values: Any) -> str:
        root = "../" * self.folder.count("/")
        return self.draft.templates.get_template(template).render(
            {"root": root, "here": self.folder, "base": "", "latex": self.latex, **values}
        )

    def write(self, template: str, **values: Any) -> None:
        """Writes `index.html`, and lists the page's tables and figures among the downloads."""
        self.file("index.html", self.render(template, **values))
        self.draft.downloads[self.folder] = self._downloads

    def write_lasting(self, key: str, template: str, **values: Any) -> None:
        """Writes `index.html` of a folder that later builds take over, for as long as `key` is the same."""
        self.file("index.html", self.render(template, lasting=True, **values))
        self.keep(key)

    def keep(self, key: str) -> None:
        """Lets later builds take over the files that have been written, for as long as `key` is the same."""
        files = {
            name: [self.draft.hashes[self.folder + name], _mark(self._path + name)] for name in self._files
        }
        self.memo.put(self.folder, [self.draft.edition + key, files])

    def take_over(self, key: str) -> bool:
        """Links the earlier site's files, if they were written for this `key` and nobody has touched them."""
        earlier_key, files = self.memo.get(self.folder) or (None, {})
        earlier = f"{self.draft.earlier}/{self.folder}"
        if earlier_key != self.draft.edition + key:
            return False
        if any(_mark(earlier + name) != mark for name, (_, mark) in files.items()):
            return False
        Path(self._path).mkdir(parents=True)
        for name, (digest, _) in files.items():
            link(earlier + name, self._path + name)
            self.draft.hashes[self.folder + name] = digest
        return True


def _without_numpy(value: np.ndarray | np.generic) -> Any:
    return value.tolist()


def _mark(path: str) -> list[int] | None:
    """The file's size and time of change, which show whether somebody has edited it."""
    try:
        status = os.stat(path)  # noqa: PTH116 (a Path for each of thousands of files would double the time)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]
