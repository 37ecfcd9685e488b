"""Inputs beside the catalog, and an experiment's stated completeness."""

import csv
import io
import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import Center, InputError, sdk
from testcenter.core.data import Cutting
from testcenter.core.times import utc
from testcenter.formats.files import Source
from testcenter.formats.models.data_input import TimeSeries, read_series
from testcenter.rounds.progress import Progress
from testcenter.store.database import Database
from tests.helpers import command, flat_rates, run_entrants, write_experiment, write_model

# Prints every byte that it is given of the data, and its job.
TELLER = 'cd "$TESTCENTER_INPUT"; find data -type f -print -exec cat {} + 2>/dev/null; cat job.json\n'
DAYS = pd.date_range("2009-12-01", "2010-06-01")


def write_series(path, days=DAYS, value="v"):
    rows = [f"{day:%Y-%m-%d},{value}{day:%Y%m%d}" for day in days[::-1]]
    path.write_text("\n".join(["# an offset comes on 2010-03-15", "date,east", *rows]))
    return path


def told(center, tmp_path, top):
    """By month, all that a model was given."""
    teller = write_model(tmp_path, "teller", TELLER + flat_rates(), shell=True)
    assert set(run_entrants(center, [teller], top=f"tests = []\n{top}")["status"]) == {"sealed"}
    return [center.log("trial", "teller", f"2010-0{month}-01").output for month in (1, 2, 3)]


def test_no_later_row_of_a_series_reaches_the_model(center, tmp_path):
    later = write_series(tmp_path / "later.csv", DAYS[DAYS >= "2010-02-10"], "w")
    center.import_data("gnss", write_series(tmp_path / "first.csv"), later, time="date", delay="14 days")
    seen = told(center, tmp_path, 'data = ["gnss"]')
    for text, published in zip(seen, ("2009-12-18", "2010-01-18", "2010-02-15"), strict=True):
        assert [day for day in DAYS if f"v{day:%Y%m%d}" in text] == list(DAYS[published > DAYS])
        assert "offset" not in text
    assert ["later" in text for text in seen] == [False, False, True]


def test_map_is_given_only_from_the_date_on_which_it_was_known(center, tmp_path):
    for name, known in (("new", "2010-03-01"), ("old", "2010-01-15"), ("today", None)):
        (tmp_path / f"{name}.grd").write_text(f"strain-{name}\n")
        center.import_data("strain", tmp_path / f"{name}.grd", known_at=known)
    seen = told(center, tmp_path, 'data = ["strain"]')
    assert [[n for n in ("old", "new", "today") if n in text] for text in seen] == [[], ["old"], ["new"]]


def test_seals_name_their_data_which_survives_revision_and_archive(center, tmp_path):
    series = write_series(tmp_path / "gnss.csv")
    assert [center.import_data("gnss", series, time="date").version for _ in range(2)] == [1, 1]
    counter = flat_rates("0.'$(wc -l < \"$TESTCENTER_INPUT/data/gnss/gnss.csv\")'")
    run_entrants(
        center, [write_model(tmp_path, "counter", counter, shell=True)], top='data = ["gnss"]\ntests = []'
    )
    assert center.import_data("gnss", write_series(series, DAYS[5:]), time="date").version == 2
    inputs = json.loads(center.query("SELECT inputs FROM seals").rows[0][0])
    assert inputs["data:gnss"] == center.data()["sha256"][0]
    center.archive(tmp_path / "all.zip")
    restored = Center.restore(tmp_path / "all.zip", tmp_path / "restored")
    assert "3 equal" in restored.verify(rerun=True, allow_unsandboxed=True).notes[-1]
    with Database(center.folder).writing() as session:
        session.execute("UPDATE data_versions SET delay = '1 day' WHERE version = 1")
    assert "version 1 of the data gnss was edited." in center.verify().problems


def test_python_model_gets_tables_and_only_the_past_of_the_completeness(center, tmp_path):
    center.import_data(
        "gnss", write_series(tmp_path / "a.csv"), write_series(tmp_path / "b.csv"), time="date"
    )
    steps = "{since = 2000-01-01, magnitude = 3.5}, {since = 2010-02-10, magnitude = 4.5}"
    notes, listener = [], Progress()
    listener.note = notes.append
    file = write_experiment(tmp_path, top=f'data = ["gnss"]\ncompleteness = [{steps}]')
    Center(center.folder, progress=listener).add_experiment(file)
    assert [note for note in notes if "stated completeness of 4.5 from 2010-02-10 on" in note]
    model = Center.new_model(tmp_path / "mine")
    february, march = (
        sdk.Job(center.save_input(model, "trial", tmp_path / start, since=start, allow_unsandboxed=True))
        for start in ("2010-02-01", "2010-03-01")
    )
    table = february.data("gnss")
    assert table.loc["b", "date"].tolist() == list(DAYS[DAYS < "2010-02-01"])
    assert len(table) == 2 * 62
    times = np.array(["1999-01-01", "2005-01-01", "2010-02-20"], "datetime64[us]")
    np.testing.assert_equal(february.completeness_at(times), [np.nan, 3.5, 3.5])
    np.testing.assert_equal(march.completeness_at(times), [np.nan, 3.5, 4.5])


def test_model_that_needs_data_is_refused_where_there_is_none(center, tmp_path):
    center.add_model(write_model(tmp_path, "needy", "", more='data = ["gnss"]', shell=True))
    with pytest.raises(InputError, match='needs the data "gnss"'):
        center.add_experiment(write_experiment(tmp_path, ["needy"]))
    with pytest.raises(InputError, match='line 3: there is no data "gnss"'):
        center.add_experiment(write_experiment(tmp_path, top='data = ["gnss"]'))


def test_bad_table_names_its_line_and_stores_nothing(center, tmp_path, capsys):
    for text, cause in (
        ("date,x\n2010-01-01,1\nsoon,2\n", 'line 3: "soon" is not a time'),
        ("date,x\n2010-01-01,1\n,2\n", "line 3: the time is missing"),
        ("day,x\n2010-01-01,1\n", 'line 1: no header has a column "date"'),
        ("date,x\n2009,1\n2010,2\n", "whole years"),
        ("date,x\n", "no rows"),
    ):
        (tmp_path / "t.csv").write_text(text)
        ran = command(
            capsys, "-C", center.folder, "data", "import", "t", tmp_path / "t.csv", "--time", "date"
        )
        assert (ran.code, cause in ran.err) == (2, True), ran.err
    assert json.loads(command(capsys, "-C", center.folder, "data", "list", "--json").out) == []


@pytest.mark.parametrize(
    "text",
    [
        "t,x\n2010-07-02T21:00:00+09:00,1.5\n",
        "t;x\n2010,5;1,5\n",
        "site t x\nA 2010.5 1.5\n",
        "t\tx\n1278072000000\t1.5\n",
    ],
)
def test_times_of_any_spelling_reach_the_model_in_utc(text):
    series = read_series(Source("t", text.encode()), Cutting("t")).series
    assert bytes(series.before(utc("2011-01-01"))).endswith(b"2010-07-02T12:00:00.000000Z,1.5\n")


@given(
    st.lists(st.tuples(st.integers(0, 50), st.text('ab,"é ', max_size=4).map("x{}x".format)), min_size=1),
    st.integers(0, 51),
)
def test_cut_holds_exactly_the_earlier_rows(rows, hours):
    start, file = utc("2010-01-01"), io.StringIO()
    csv.writer(file).writerows([("t", "x"), *((start + timedelta(hours=hour), x) for hour, x in rows)])
    series = TimeSeries.from_bytes(
        read_series(Source("t", file.getvalue().encode()), Cutting("t")).series.to_bytes()
    )
    cut = bytes(series.before(start + timedelta(hours=hours)) or b"").decode()
    expected = [x for hour, x in sorted(rows, key=lambda row: row[0]) if hour < hours]
    assert [row["x"] for row in csv.DictReader(io.StringIO(cut))] == expected


@pytest.mark.parametrize("odd", ["1,234.75", "1,234", "1\xa0234.75", "(0.5)", "0.5-", "\uff11\uff0e\uff15"])
def test_number_that_a_model_would_read_as_text_names_its_line(odd):
    text = f"date;east\n2019-01-01;1.25\n2019-01-02;2.5\n2019-01-03;{odd}\n"
    with pytest.raises(InputError, match=r"line 4.*no plain number"):
        read_series(Source("gnss.csv", text.encode()), Cutting("date"))


@pytest.mark.parametrize(
    ("rates", "read"),
    [
        (["850", "1,253", "0"], None),
        (["850", "1.250", "0"], None),
        (["850", "1.253", "0"], ["850", "1.253", "0"]),
        (["850", "1,250", "0,5"], ["850", "1.250", "0.5"]),
        (["8,500", "1,250", "0"], ["8.500", "1.250", "0"]),
    ],
)
def test_mark_that_may_set_thousands_apart_is_refused(rates, read):
    text = "date;rate\n" + "".join(f"2019-01-0{day};{rate}\n" for day, rate in enumerate(rates, 1))
    source = Source("rates.csv", text.encode())
    if read is None:
        with pytest.raises(InputError, match=r"line 3.*thousands or decimals"):
            read_series(source, Cutting("date"))
    else:
        rows = read_series(source, Cutting("date")).series.csv.decode().splitlines()[1:]
        assert [row.partition(",")[2] for row in rows] == read


def test_decimal_commas_minus_signs_and_a_capital_header_come_out_plain():
    text = "DATE;east;site\n2019-01-01;1,25;0,1 a\n2019-01-02;\u22122,5;b\n2019-01-03;NA;c\n"
    rows = read_series(Source("gnss.csv", text.encode()), Cutting("date")).series.csv.decode().splitlines()
    assert [row.partition(",")[2] for row in rows] == ["east,site", '1.25,"0,1 a"', "-2.5,b", "NA,c"]
