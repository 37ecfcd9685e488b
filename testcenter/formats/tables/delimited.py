"""Finding and reading a table in delimited text."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from testcenter.core.arrays import Ints
from testcenter.core.errors import InputError, counted
from testcenter.formats.files import Source
from testcenter.formats.tables.table import Table, as_mask, is_bare_text

DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN_LINES = 200
_BLANKS_AFTER_QUOTE = re.compile(r'" +(?=[,;\t|]|$)')
_COMMENT = re.compile(r"\s*(```|%[ %]|// |#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##+[,;\t|]))")
_RULE = re.compile(r"[ \t|+:]*+[-=_*]{3}[-=_*+:| \t]*")
# The commonest of those comments, for Arrow, whose patterns cannot look ahead.
_PLAIN_COMMENT = r"^(```|%[ %]|// |#($|[^NDVR#])|##+($|[^#,;\t|])|[-=_*]{3,}$)"
_MAX_COLUMNS = 5000
_BLOCK_BYTES, _LARGEST_BLOCK_BYTES = 2**18, 2**22
# Each of these may be passed by as many as the file has good rows. Excel saves up to 2**20 empty ones.
_MAX_BAD_ROWS, _MAX_IDLE_LINES = 10_000, 2**20
_SHORTEST_ROW_BYTES = 10
_FREE_CELLS = 1_000_000  # that short rows may be filled up with
_LINE_FEED = re.compile(b"\n")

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


def is_comment(line: str) -> bool:
    """A row that begins with a spreadsheet's error value, such as #N/A, is a bad row and no comment.

    A line of dashes counts as a comment, and so does the fence of a block of code.
    """
    return bool(_COMMENT.match(line) or _RULE.fullmatch(line))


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
    body = _body(source, layout)
    table = None if layout.delimiter == " " else _read_regular(source.name, body, layout, None)
    if table is not None:
        return table
    parts: list[Table] = []
    rows = bad = 0
    for part, next_line in _read_blocks(source.name, body, layout, fits):
        parts.append(part)
        rows += len(part)
        bad += len(part.unsplit)
        if bad and strict:
            return replace(_joined(parts), abandoned="")
        if bad > _MAX_BAD_ROWS + rows:
            cause = f"More than the limit of {_MAX_BAD_ROWS:,} rows are bad, so the rest is not read."
            return replace(_joined(parts), abandoned=cause)
        if next_line - layout.first_line - rows - bad > _MAX_IDLE_LINES + rows:
            raise _too_many_idle_lines(source.name)
    return _joined(parts)


def _read_blocks(
    name: str, body: pa.Buffer, layout: Layout, fits: Fits | None
) -> Iterator[tuple[Table, int]]:
    """The table in parts, each with the line after it. An odd row slows down only its own part."""
    start, size = 0, _BLOCK_BYTES
    while start <= body.size:
        end = _end_of_line(body, start + size)
        if (part := _read_quickly(name, body[start:end], layout)) is not None:
            size = min(2 * size, _LARGEST_BLOCK_BYTES) if len(part) else _BLOCK_BYTES
        else:
            part, end = _read_slowly(name, body, start, layout, fits)
            size = _BLOCK_BYTES
        lines = 1 + int(np.count_nonzero(np.frombuffer(body[start:end], np.uint8) == ord("\n")))
        layout = replace(layout, first_line=layout.first_line + lines)
        yield part, layout.first_line
        start = end + 1


def _read_slowly(
    name: str, body: pa.Buffer, start: int, layout: Layout, fits: Fits | None
) -> tuple[Table, int]:
    """One small block, and the byte at which it ends. It grows until it ends outside a quoted field."""
    end, part = start, None
    while part is None:
        end = _end_of_line(body, end + max(_BLOCK_BYTES, end - start))
        text = body[start:end].to_pybytes().decode()
        part = _read_irregular(name, text, layout, fits, is_last=end == body.size)
    return part, end


def _end_of_line(body: pa.Buffer, position: int) -> int:
    line_feed = _LINE_FEED.search(memoryview(body), position)
    return line_feed.start() if line_feed else body.size


def _read_quickly(name: str, block: pa.Buffer, layout: Layout) -> Table | None:
    """None unless each line is a whole row, or else is empty or a comment."""
    lines, numbers = _row_lines(block, layout)
    if not len(lines):
        return Table.of_rows(name, layout.names, [], [])
    if layout.delimiter == " ":
        return _read_blank_separated(name, lines, layout, numbers)
    joined = pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), _large("\n"))
    return _read_regular(name, joined[0].as_buffer(), layout, numbers)


def _joined(parts: Sequence[Table]) -> Table:
    return replace(
        parts[0],
        columns=[pa.concat_arrays(pieces) for pieces in zip(*(part.columns for part in parts), strict=True)],
        lines=np.concatenate([part.lines for part in parts]),
        unsplit=[problem for part in parts for problem in part.unsplit],
        ragged=sum(part.ragged for part in parts),
    )


def body_lines(source: Source, layout: Layout) -> tuple[pa.Array, Ints]:
    """The lines that hold rows, and their numbers."""
    body = _body(source, layout)
    if source.utf8.count(b"\n") > _MAX_IDLE_LINES + body.size // _SHORTEST_ROW_BYTES:
        raise _too_many_idle_lines(source.name)
    return _row_lines(body, layout)


def _too_many_idle_lines(name: str) -> InputError:
    return InputError(
        f"more than the limit of {_MAX_IDLE_LINES:,} lines are empty, comments or headers. Remove them.", name
    )


def _row_lines(body: pa.Buffer, layout: Layout) -> tuple[pa.Array, Ints]:
    whole = pa.LargeStringArray.from_buffers(1, pa.py_buffer(np.array([0, body.size], np.int64)), body)
    lines = pc.split_pattern(whole, "\n").flatten()
    bare = pc.utf8_trim(lines, f" \t\u3000\xa0{layout.delimiter}")
    skipped = as_mask(pc.equal(bare, "")).copy()
    marked = np.flatnonzero(as_mask(pc.match_substring_regex(bare, r"^([#%`]|//|[+:]?[-=_*]{3})")))
    skipped[marked] = as_mask(pc.match_substring_regex(lines.take(marked), _PLAIN_COMMENT))
    doubtful = marked[~skipped[marked]]
    skipped[doubtful] = [is_comment(line) for line in lines.take(doubtful).to_pylist()]
    kept = np.flatnonzero(~skipped)
    return lines.take(kept), kept + layout.first_line


def _body(source: Source, layout: Layout) -> pa.Buffer:
    data = source.utf8
    start = min(len(data), len(source.head[: layout.offset].encode()))
    end = max(start, len(data) - layout.trailer)
    return pa.py_buffer(data)[start : end - (end > start and data[end - 1] == ord("\n"))]


def _large(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _read_regular(name: str, body: pa.Buffer, layout: Layout, numbers: Ints | None) -> Table | None:
    """The fast way, for a body in which every line is one whole row. None for any other."""
    keys = [str(position) for position in range(len(layout.names))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=keys, use_threads=body.size > 2**22),
            arrow_csv.ParseOptions(delimiter=layout.delimiter),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    codes = np.frombuffer(body, np.uint8)
    breaks = quotes = 0
    for start in range(0, len(codes), 2**18):
        block = codes[max(0, start - 1) : start + 2**18]
        breaks += int(np.count_nonzero(block[bool(start) :] == ord("\n")))
        marks = np.flatnonzero(block[1:] == ord('"'))
        if len(marks) and (block[marks[block[marks] == ord(" ")] - 1] == ord(layout.delimiter)).any():
            return None  # Arrow does not see a quote that follows a blank
        quotes += len(marks)
    if table.num_rows != breaks + 1 or (quotes + (codes[0] == ord('"'))) % 2:
        return None
    count, chunked = table.num_rows, table.columns
    del table  # so that each column's chunks make room for the next
    columns = [chunked.pop(0).combine_chunks() for _ in keys]
    if numbers is None and _may_hold_comments(columns):
        return None
    numbers = np.arange(count) + layout.first_line if numbers is None else numbers
    return _without_idle_rows(Table(name, layout.names, columns, numbers))


def _may_hold_comments(columns: Sequence[pa.Array]) -> bool:
    """The second column counts too, for lines of dashes that begin with a bar."""
    if (
        is_bare_text(columns[0])
        and pc.min(columns[0]).as_py() >= "0"
        and not pc.any(pc.starts_with(columns[0], "=")).as_py()
    ):
        return False
    odd = [
        pc.match_substring_regex(columns[0], r"^\s*([#%]|//|:?[-=]{3})"),
        pc.match_substring(columns[:2][-1], "---"),
    ]
    return any(pc.any(rows).as_py() for rows in odd)


def _read_blank_separated(name: str, lines: pa.Array, layout: Layout, numbers: Ints) -> Table | None:
    """The fast way for columns set apart by blanks. None if a row is quoted or has another width."""
    is_ascii = pc.all(pc.string_is_ascii(lines)).as_py()
    split = pc.ascii_split_whitespace if is_ascii else pc.utf8_split_whitespace  # the first is much quicker
    fields = split(pc.utf8_trim_whitespace(lines))
    width = len(layout.names)
    if (pc.list_value_length(fields).to_numpy() != width).any() or pc.any(
        pc.match_substring(lines, '"')
    ).as_py():
        return None
    columns = [pc.list_element(fields, position).cast(pa.string()) for position in range(width)]
    return _without_idle_rows(Table(name, layout.names, columns, numbers))


def _without_idle_rows(table: Table) -> Table:
    """Drops the rows that are empty or repeat the header."""
    idle = np.zeros(len(table), dtype=bool)
    first = table.text(0)
    for values in ([""] * len(table.names), table.names):
        rows = np.flatnonzero(as_mask(pc.equal(first, values[0])))
        for column, value in zip(table.columns, values, strict=True):
            if len(rows):
                rows = rows[as_mask(pc.equal(pc.utf8_trim_whitespace(column.take(rows)), value))]
        idle[rows] = True
    if idle.any():
        table.columns, table.lines = [column.filter(~idle) for column in table.columns], table.lines[~idle]
    return table


def _read_irregular(
    name: str, body: str, layout: Layout, fits: Fits | None, *, is_last: bool
) -> Table | None:
    """None if the text ends inside a quoted field, and more text follows."""
    width = len(layout.names)
    needed = max(position for position, title in enumerate(layout.names) if title) + 1
    rows, lines, unsplit = [], [], []
    ragged = 0
    physical = [
        "\n" if is_comment(line.rstrip()) else line for line in io.StringIO(body if is_last else f"{body}\n")
    ]
    reader, line = _reader(physical, layout.delimiter), layout.first_line
    try:
        for raw in reader:
            row = [value.strip() for value in raw]
            if not any(row) or row[:needed] == list(layout.names[:needed]):
                pass
            elif (len(row) < needed or any(row[width:])) and not (
                fits and fits(row, physical[reader.line_num - 1])
            ):
                unsplit.append(
                    (line, f"the row has {counted(len(row), 'field')} where {needed} are expected.")
                )
            else:
                ragged += len(row) < needed or any(row[width:])
                rows.append(row[:width])
                lines.append(line)
            line = layout.first_line + reader.line_num
    except csv.Error as error:
        if not is_last and reader.line_num == len(physical):
            return None
        raise InputError(f"the row cannot be split ({error}). Is a quote left open?", name, line) from None
    if len(rows) * width > _FREE_CELLS + len(body):
        cause = f"the header has {width:,} columns, and the rows have far fewer. Remove the empty columns."
        raise InputError(cause, name, lines[0])
    table = Table.of_rows(name, layout.names, rows, lines)
    table.unsplit, table.ragged = unsplit, ragged
    return table


def _reader(lines: Sequence[str], delimiter: str) -> "csv.Reader":  # type: ignore[name-defined]
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    else:  # strict quoting catches a quote that never closes, but cannot take blanks after one that does
        lines = [_BLANKS_AFTER_QUOTE.sub('"', line) if '" ' in line else line for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
