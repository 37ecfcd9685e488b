"""Finding and reading a table in delimited text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from testcenter.core.arrays import Ints, Mask
from testcenter.core.errors import InputError, counted
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table, as_mask, is_one_of, matches

DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 200
_BLANKS_AFTER_QUOTE = re.compile(r'" +(?=[,;\t|]|$)')
# Both Python and Arrow match these two patterns, and Arrow's cannot look ahead.
_COMMENT = "^[\\s\xa0\u3000]*(```|%[ %]|// |#)|^[ \t|+:]*[-=_*]{3}[-=_*+:| \t]*\n?$"
_ERROR_VALUE = r"^\s*#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##+[,;\t|])"
_MAX_COLUMNS = 5000
# A file may pass each of these by as many as it has good rows. Excel saves up to 2**20 empty rows.
_MAX_BAD_ROWS = 10_000
_MAX_IDLE_LINES = 2**20
_SHORTEST_LINE_BYTES = 3  # on average, in a file within that limit
_MOST_ROWS_SET_ASIDE = 1000  # by Arrow, for Python to read
_PART_CHARACTERS = 2**18  # Python's rows are packed into columns this often, to save memory
_FREE_CELLS = 1_000_000  # that the short rows of one part may be filled up with

Fits = Callable[[Sequence[str], str], bool]  # of a row's fields, and its line with its ending


@dataclass(frozen=True)
class Layout:
    """Where a table is in its file. `first_line` is the line after the header, counted from 1.

    `offset` is the number of characters before the rows, and `trailer` that of the bytes after them.
    """

    names: tuple[str, ...]
    delimiter: str
    first_line: int
    offset: int
    trailer: int = 0


def find_layout(source: Source, is_header: Callable[[Sequence[str]], bool]) -> Layout | None:
    """The first line, under any delimiter, that `is_header` accepts. Titles above it are passed over."""
    return next(layouts(source, is_header), None)


def layouts(source: Source, is_header: Callable[[Sequence[str]], bool]) -> Iterator[Layout]:
    """One for each of the leading lines that could be the header."""
    for number, line, _, end in leading_lines(source):
        for delimiter in DELIMITERS:
            names = split_line(line.lstrip("#% "), delimiter)
            if 1 < len(names) <= _MAX_COLUMNS and is_header(names):
                yield Layout(tuple(names), delimiter, number + 1, end)
                break


def leading_lines(source: Source) -> Iterator[tuple[int, str, int, int]]:
    """The number, text, start and end of the first lines that are not blank."""
    start = 0
    for number, line in enumerate(source.head.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES], 1):
        if line.strip():
            yield number, line, start, start + len(line) + 1
        start += len(line) + 1


def first_line(source: Source) -> tuple[int, str]:
    """The number and text of the first line that is not blank, for a message about an unknown file."""
    for number, line, _, _ in leading_lines(source):
        return number, line
    raise InputError("the file is empty.", source.name)


def leading_rows(source: Source, first: int) -> list[str]:
    """The leading lines from number `first` on that are no comments."""
    return [line for number, line, _, _ in leading_lines(source) if number >= first and not is_comment(line)]


def filled_lines(source: Source, first: int = 1) -> Iterator[tuple[int, str]]:
    """Each line from number `first` on, with its number, unless it is a comment or has only empty cells."""
    for number, line in enumerate(io.StringIO(source.text), 1):
        if number >= first and line.strip(' \t\n\xa0,;|"') and not is_comment(line):
            yield number, line.rstrip("\n")


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    """A row that begins with a spreadsheet's error value, such as #N/A, is a bad row and no comment.

    A line of dashes counts as a comment, and so does the fence of a block of code.
    """
    return bool(re.match(_COMMENT, line) and not re.match(_ERROR_VALUE, line))


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [name.strip() for name in line.split(None if delimiter == " " else delimiter)] if line else []
    try:
        return [name.strip() for name in next(_reader([line], delimiter), [])]
    except csv.Error:
        return []


def read_table(source: Source, layout: Layout, *, fits: Fits | None = None, strict: bool = False) -> Table:
    """Every value as text. Empty rows, comments and repeats of the header are passed over.

    A row with too few or too many fields is bad, unless it `fits` all the same. The table is abandoned once
    most of its rows are bad. If `strict`, no bad row will be skipped, so it is abandoned after the first.
    """
    lines, numbers = _row_lines(source, layout)
    table, is_odd = _read_with_arrow(source.name, lines, numbers, layout)
    if table is None:  # a quoted field may hold empty lines, so Python gets those too
        text = io.TextIOWrapper(pa.BufferReader(_body(source, layout)), "utf-8", newline="\n")
        return _read_with_python(source.name, enumerate(text, layout.first_line), layout, fits, strict)
    if not is_odd.any():
        return table
    odd_lines = zip(numbers[is_odd].tolist(), lines.filter(is_odd).to_pylist(), strict=True)
    table = _joined([_read_with_python(source.name, odd_lines, layout, fits, strict), table])
    return table.select(np.argsort(table.lines))


def body_lines(source: Source, layout: Layout) -> tuple[pa.Array, Ints]:
    """The lines that hold rows, and their numbers."""
    lines, numbers = _row_lines(source, layout)
    return pc.utf8_rtrim(lines, "\n"), numbers


def _body(source: Source, layout: Layout) -> pa.Buffer:
    data = source.utf8
    start = min(len(data), len(source.head[: layout.offset].encode()))
    end = max(start, len(data) - max(0, layout.trailer - 1))  # the last row keeps its line feed
    return pa.py_buffer(data)[start:end]


def _row_lines(source: Source, layout: Layout) -> tuple[pa.Array, Ints]:
    """The lines that are neither empty nor comments, each with its line feed, and their numbers."""
    too_many = f"more than the limit of {_MAX_IDLE_LINES:,} lines are empty or comments. Remove them."
    body = _body(source, layout)
    codes = np.frombuffer(body, np.uint8)
    count = sum(np.count_nonzero(block == ord("\n")) for _, block in _blocks(codes))
    if count > _MAX_IDLE_LINES + body.size // _SHORTEST_LINE_BYTES:
        raise InputError(too_many, source.name)
    starts = np.append(0, _positions(codes[:-1], "\n") + 1)[: body.size]
    lines = pa.LargeStringArray.from_buffers(len(starts), pa.py_buffer(np.append(starts, body.size)), body)

    # Most rows begin with a digit, and need no closer look.
    is_idle = (codes[starts] < ord("0")) | (codes[starts] > ord("9"))
    suspects = lines.filter(is_idle)
    is_empty = f"^[ \t\n\u3000\xa0{layout.delimiter}]*$"
    is_idle[is_idle.copy()] = matches(suspects, f"{is_empty}|{_COMMENT}") & ~matches(suspects, _ERROR_VALUE)
    kept = np.flatnonzero(~is_idle)
    if len(lines) - len(kept) > _MAX_IDLE_LINES + len(kept):
        raise InputError(too_many, source.name)
    return lines.take(kept) if is_idle.any() else lines, kept + layout.first_line


def _blocks(codes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Pieces that fit the processor's cache, each with its start. They are searched faster than the whole."""
    return ((start, codes[start : start + 2**18]) for start in range(0, len(codes) + 1, 2**18))


def _positions(codes: np.ndarray, sign: str) -> Ints:
    return np.concatenate([start + np.flatnonzero(block == ord(sign)) for start, block in _blocks(codes)])


def _read_with_arrow(name: str, lines: pa.Array, numbers: Ints, layout: Layout) -> tuple[Table | None, Mask]:
    """The rows of the header's width, and which lines were set aside for having another.

    Arrow is ten times as quick as Python, but knows no line numbers and takes quotes less strictly. So the
    table is None if a row spans lines, a quote is left open or follows a blank, or many rows are set aside.
    """
    is_odd = np.zeros(len(lines), dtype=bool)
    if not len(lines):
        return None, is_odd
    if layout.delimiter == " ":
        lines = _single_spaced(lines)
    _, offsets, content = lines.buffers()
    text = content[: np.frombuffer(offsets, np.int64)[len(lines)]]  # the lines lie end to end
    codes = np.frombuffer(text, np.uint8)
    quotes = _positions(codes, '"')
    after_blank = quotes[(quotes > 1) & (codes[quotes - 1] == ord(" "))]
    if len(quotes) % 2 or (codes[after_blank - 2] == ord(layout.delimiter)).any():
        return None, is_odd
    odd_rows: list[str] = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd_rows.append(row.text)
        return "skip" if len(odd_rows) <= _MOST_ROWS_SET_ASIDE and '"' not in row.text else "error"

    keys = [str(position) for position in range(len(layout.names))]
    try:
        rows = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(column_names=keys, use_threads=text.size > 2**22),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, invalid_row_handler=set_aside),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None, is_odd
    if odd_rows:
        is_odd = is_one_of(pc.utf8_rtrim(lines, "\n"), odd_rows)
    if len(rows) + is_odd.sum() != len(lines):
        return None, is_odd
    chunked = rows.columns
    del rows  # so that each column's chunks make room for the next
    columns = [chunked.pop(0).combine_chunks() for _ in keys]
    return _without_idle_rows(Table(name, layout.names, columns, numbers[~is_odd])), is_odd


def _single_spaced(lines: pa.Array) -> pa.Array:
    is_ascii = pc.all(pc.string_is_ascii(lines)).as_py()
    split = pc.ascii_split_whitespace if is_ascii else pc.utf8_split_whitespace  # the first is much quicker
    lines = pc.binary_join(split(pc.utf8_trim_whitespace(lines)), _large(" "))
    return pc.binary_join_element_wise(lines, _large(""), _large("\n"))


def _large(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _without_idle_rows(table: Table) -> Table:
    """Drops the rows that are empty or repeat the header."""
    idle = np.zeros(len(table), dtype=bool)
    first = table.text(0)
    for values in ([""] * len(table.names), table.names):
        rows = np.flatnonzero(as_mask(pc.equal(first, values[0])))
        for column, value in zip(table.columns, values, strict=True):
            rows = rows[as_mask(pc.equal(pc.utf8_trim_whitespace(column.take(rows)), value))]
        idle[rows] = True
    return table.select(np.flatnonzero(~idle)) if idle.any() else table


def _read_with_python(
    name: str, lines: Iterable[tuple[int, str]], layout: Layout, fits: Fits | None, strict: bool
) -> Table:
    """Reads numbered lines of any width and quoting."""
    width = len(layout.names)
    needed = max(position for position, title in enumerate(layout.names) if title) + 1
    parts: list[Table] = []
    rows: dict[int, list[str]] = {}  # of the next part, by line
    unsplit: list[tuple[int, str]] = []
    good = ragged = characters = 0
    abandoned = None

    def pack_rows() -> None:
        if len(rows) * width > _FREE_CELLS + characters:
            cause = (
                f"the header has {width:,} columns, and the rows have far fewer. Remove the empty columns."
            )
            raise InputError(cause, name, min(rows))
        parts.append(Table.of_rows(name, layout.names, list(rows.values()), rows))
        rows.clear()

    for number, row, last_line in _split_rows(name, lines, layout.delimiter):
        if not any(row) or row[:needed] == list(layout.names[:needed]):
            continue
        is_ragged = len(row) < needed or any(row[width:])
        if is_ragged and not (fits and fits(row, last_line)):
            unsplit.append((number, f"the row has {counted(len(row), 'field')} where {needed} are expected."))
            if strict or len(unsplit) > _MAX_BAD_ROWS + good:
                cause = f"More than the limit of {_MAX_BAD_ROWS:,} rows are bad, so the rest is not read."
                abandoned = "" if strict else cause
                break
            continue
        rows[number] = row[:width]
        good += 1
        ragged += is_ragged
        characters += len(last_line)
        if characters > _PART_CHARACTERS:
            pack_rows()
            characters = 0
    pack_rows()
    return replace(_joined(parts), unsplit=unsplit, ragged=ragged, abandoned=abandoned)


def _split_rows(
    name: str, lines: Iterable[tuple[int, str]], delimiter: str
) -> Iterator[tuple[int, list[str], str]]:
    """The number of each row's first line, its fields, and its last line."""
    taken: list[tuple[int, str]] = []

    def texts() -> Iterator[str]:
        for number, line in lines:
            taken.append((number, line))
            yield "\n" if is_comment(line.rstrip()) else line

    try:
        for row in _reader(texts(), delimiter):
            yield taken[0][0], [value.strip() for value in row], taken[-1][1]
            taken.clear()
    except csv.Error as error:
        cause = f"the row cannot be split ({error}). Is a quote left open?"
        raise InputError(cause, name, taken[0][0]) from None


def _joined(parts: Sequence[Table]) -> Table:
    """The rows of all the parts, with the bad rows of the first."""
    columns = [pa.concat_arrays(pieces) for pieces in zip(*(part.columns for part in parts), strict=True)]
    return replace(parts[0], columns=columns, lines=np.concatenate([part.lines for part in parts]))


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    else:  # strict quoting catches a quote that never closes, but cannot take blanks after one that does
        lines = (_BLANKS_AFTER_QUOTE.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
