"""Importing a million events, against DuckDB's own read_csv of the same file into a table.

Both run in this process, after a small file has warmed them up. The import is whole: it reads, checks, sorts,
hashes and commits a first version to a center on disk. The peer's table is in memory. Needs no --data.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from support.harness import Figure, parser, report

from testcenter import Center
from testcenter.formats.text.csv_text import render_columns

Columns = dict[str, object]


def layouts(count: int) -> Iterator[tuple[str, Columns]]:
    """One made-up catalog, in three of the ways that it could be written."""
    rng = np.random.default_rng(1)
    times = np.datetime64("1990-01-01") + np.sort(rng.integers(0, 10**12, count)).astype("timedelta64[ms]")
    stamps = pa.array(times).cast(pa.string())
    iso = pc.binary_join_element_wise(pc.replace_substring(stamps, " ", "T"), "Z", "")
    ids = pc.binary_join_element_wise("ci", pa.array(10**7 + rng.permutation(count)).cast(pa.string()), "")
    values = {
        "latitude": rng.uniform(32, 42, count).round(4),
        "longitude": rng.uniform(-125, -114, count).round(4),
        "depth": rng.uniform(0, 30, count).round(2),
        "mag": (1 + rng.exponential(1 / np.log(10), count)).round(2),
    }
    yield "six columns", {"time": iso, **values, "id": ids}
    kinds = np.where(rng.random(count) < 0.01, "quarry blast", "earthquake")
    numbers = {name: rng.uniform(0, 9, count).round(2) for name in ("nst", "gap", "dmin", "rms", "error")}
    words = {"magType": "ml", "net": "ci", "place": '"5 km N of Somewhere, CA"', "status": "reviewed"}
    more = {name: pa.repeat(word, count) for name, word in words.items()}
    yield "ComCat", {"time": iso, **values, **numbers, "id": ids, "updated": iso, "type": kinds, **more}
    date = pc.replace_substring(pc.utf8_slice_codeunits(stamps, 0, 10), "-", "/")
    yield "date and time apart, no ids", {"date": date, "time": pc.utf8_slice_codeunits(stamps, 11), **values}


def seconds(work: Callable[[], object]) -> np.ndarray:
    """On the clock, and of processor time."""
    begun = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - begun


def race(file: Path, home: Path) -> np.ndarray:
    """The seconds of the import and of the peer."""
    center = Center.init(home)
    with duckdb.connect() as peer:
        theirs = seconds(lambda: peer.execute("CREATE TABLE t AS FROM read_csv(?)", [str(file)]))
    ours = seconds(lambda: center.import_catalog("quakes", file))
    return np.array([ours, theirs])


def measure(options: argparse.Namespace) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        file, home = Path(scratch) / "quakes.csv", Path(scratch) / "center"
        for name, columns in layouts(options.rows):
            text, ends = render_columns(columns)
            runs = []
            for size in (ends[1000], *[len(text)] * options.repeats):
                shutil.rmtree(home, ignore_errors=True)
                file.write_bytes(text[:size])
                runs.append(race(file, home))
            ours, theirs = np.min(runs[1:], axis=0)
            yield Figure(f"{name}: import, seconds", ours[0])
            yield Figure(f"{name}: read_csv, seconds", theirs[0])
            yield Figure(f"{name}: ratio", ours[0] / theirs[0], at_most=5)
            yield Figure(f"{name}: ratio of processor time", ours[1] / theirs[1])
        center = Center(home)
        file.write_bytes(text[: ends[0]] + text[ends[-1001] :].replace(b"\n", b"1\n", 10))
        yield Figure(
            "1,000 rows again, a few revised, seconds",
            seconds(lambda: center.import_catalog("quakes", file))[0],
        )
        yield Figure("the store verifies", center.verify().ok, at_least=1)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--rows", type=int, default=1_000_000)
    arguments.add_argument("--repeats", type=int, default=3)
    report(measure, arguments)
