"""Forecast files as entrants."""

from datetime import date

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.formats.forecasts.dated import dates_in
from testcenter.rounds.campaign import Campaign
from testcenter.store.database import Database
from tests import helpers
from tests.helpers import command, write_experiment

DAYS = 'start = 2010-03-30\nend = 2010-04-03\nevery = "1 day"'
TARGET = "min_magnitude = 4.0\nmagnitude_step = 0.5\nmax_magnitude = 5.0\nmax_depth_km = 30"
FLAT = 'name = "flat"\nfiles = "flat.dat"\nper = "1 year"'


def rows(seed):
    """CSEP's ten columns, for the cells of `write_experiment` and one magnitude bin below its target."""
    corners = [
        (x, y, m) for x in np.arange(10, 12, 0.5) for y in np.arange(40, 42, 0.5) for m in (3.5, 4, 4.5, 5)
    ]
    rates = np.random.default_rng(seed).random(len(corners)).astype(np.float32)
    table = [
        (x, x + 0.5, y, y + 0.5, 0, 30, m, m + 0.5, r, 1) for (x, y, m), r in zip(corners, rates, strict=True)
    ]
    return np.array(table, np.float32)


def write_archive(path, days):
    with h5py.File(path, "w") as file:
        for (month, day), table in days.items():
            file.create_dataset(
                f"2010/{month}/ETAS_{month}_{day}_2010-fromXML_dat", data=table, compression="gzip"
            )


def add(center, tmp_path, *entrants, rounds=DAYS, top=""):
    np.savetxt(tmp_path / "flat.dat", rows(0))
    file = write_experiment(
        tmp_path, [FLAT, *entrants], rounds=rounds, target=TARGET, top=f"tests = []\n{top}"
    )
    return center.add_experiment(file)


def sealed(center, entrant, experiment="trial"):
    """By the day of the month, the rates in the order of `rows`."""
    campaign = Campaign.load(Database(center.folder), experiment)
    grid = campaign.experiment.grid
    order = np.lexsort((grid.latitude, grid.longitude))
    return {
        round_.start.day: forecasts[entrant].rates.table()[order].ravel()
        for round_, forecasts in campaign.forecasts(campaign.issued, lambda _: [entrant])
        if forecasts
    }


def in_target(table):
    return table[table[:, 6] >= 4, 8].astype(float)


def test_archive_and_folder_give_each_day_its_own_rates_and_a_missing_day_is_absent(center, tmp_path):
    days = {(3, 29): rows(1), (3, 30): rows(2), (4, 1): rows(3), (4, 2): rows(4)}
    write_archive(tmp_path / "ETAS.hdf5", {**days, (4, 2): rows(4)[::-1]})
    for (month, day), table in days.items():
        (folder := tmp_path / "STEP" / "2010" / str(month)).mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / f"forecast_{month}_{day}_2010.dat", table, delimiter="\t")
    add(center, tmp_path, 'files = "ETAS.hdf5"', 'files = "STEP"')
    assert center.run("trial").sealed == 4 + 3 + 3
    for entrant in ("ETAS", "STEP"):
        rates = sealed(center, entrant)
        assert list(rates) == [30, 1, 2]
        for day, seed in ((30, 2), (1, 3), (2, 4)):
            np.testing.assert_allclose(rates[day], in_target(rows(seed)), rtol=1e-12)
    np.testing.assert_allclose(sealed(center, "flat")[31], in_target(rows(0)) / 365, rtol=1e-12)
    board = center.leaderboard("trial").set_index("entrant")
    assert board.loc["ETAS", ["rounds", "failed"]].tolist() == [3, 0]
    assert set(helpers.forecasts(center)["isolation"]) == {"imported"}
    assert center.verify(rerun=True).problems == ()

    center.copy_experiment("trial", "other", {"alpha": 0.01})
    assert center.run("other").sealed == 10
    center.copy_experiment("trial", "longer", {"rounds.every": "2 days"})
    assert center.run("longer").sealed == 2


def test_files_can_bring_more_days_but_never_change_one(center, tmp_path):
    for days, count in (({(3, 30): rows(1)}, 5), ({(3, 30): rows(1), (3, 31): rows(2)}, 1)):
        write_archive(tmp_path / "ETAS.hdf5", days)
        add(center, tmp_path, 'files = "ETAS.hdf5"')
        assert center.run("trial").sealed == count
    write_archive(tmp_path / "ETAS.hdf5", {(3, 30): rows(9)})
    with pytest.raises(InputError, match=r"ETAS_3_30_2010.* is not what"):
        add(center, tmp_path, 'files = "ETAS.hdf5"')


def test_simulated_catalogs_enter_by_their_window(center, tmp_path, capsys):
    add(center, tmp_path)
    (tmp_path / "sims").mkdir()
    (tmp_path / "sims/m_2010-03-31_2010-04-01.csv").write_text(
        "lon,lat,mag,time_string,depth,catalog_id,event_id\n10.2,40.2,4.3,2010-03-31T05:00:00,5,3,a\n"
    )
    ran = command(
        capsys, "-C", center.folder, "experiment", "enter", "trial", "m", "--files", tmp_path / "sims"
    )
    assert "absent from 3" in ran.err
    center.run("trial")
    assert center.leaderboard("trial").set_index("entrant").loc["m", "expected"] == 0.25


def test_time_independent_file_is_sealed_before_each_prospective_round(tmp_path):
    clock = helpers.Clock("2011-01-20")
    center = helpers.new_center(tmp_path, clock)
    rounds = 'start = 2011-02-01\nevery = "1 month"\nlead = "1 day"'
    add(center, tmp_path, rounds=rounds, top='mode = "prospective"')
    clock.set("2011-01-31T12:00")
    assert center.run("trial").sealed == 1
    write_archive(tmp_path / "ETAS.hdf5", {(3, 30): rows(1)})
    with pytest.raises(InputError, match="takes uploads"):
        center.enter_files("trial", "ETAS", tmp_path / "ETAS.hdf5")


def test_mistake_names_its_place_and_adds_nothing(center, tmp_path):
    broken = rows(1)
    broken[6, 8] = np.nan
    write_archive(tmp_path / "good.h5", {(3, 30): rows(1)})
    write_archive(tmp_path / "nan.h5", {(3, 30): rows(1), (4, 1): broken})
    write_archive(tmp_path / "narrow.h5", {(3, 30): rows(1)[:, :7]})
    write_archive(tmp_path / "part.h5", {(3, 30): rows(1)[4:]})
    (tmp_path / "cut.h5").write_bytes((tmp_path / "good.h5").read_bytes()[:900])
    for entrant, rounds, cause in (
        ('files = "flat.dat"\nname = "x"', DAYS, r'line \d+: say what time .* per = "5 years"'),
        ('files = "absent.dat"', DAYS, r"line \d+: there is no file or folder"),
        ('files = "good.h5"\nmodel = "poisson"', DAYS, "either the key"),
        ('model = "poisson"\nper = "1 year"', DAYS, "per goes with files only"),
        ('files = "good.h5"\nper = "1 year"', DAYS, "per is for one time-independent file"),
        (
            'files = "good.h5"',
            DAYS.replace("1 day", "2 days"),
            "its round runs from 2010-03-30 to 2010-04-01",
        ),
        ('files = "good.h5"', DAYS.replace("2010", "2009"), "in no round"),
        ('files = "nan.h5"', DAYS, "ETAS_4_1_2010-fromXML_dat, row 7: the rate nan"),
        ('files = "narrow.h5"', DAYS, "10 columns"),
        ('files = "part.h5"', DAYS, "do not make up the region's cell at longitude 10, latitude 40"),
        ('files = "cut.h5"', DAYS, "damaged or cut short"),
    ):
        with pytest.raises(InputError, match=cause):
            add(center, tmp_path, entrant, rounds=rounds)
    assert center.experiments().empty
    assert center.models()["bundled"].all()


@given(
    st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    st.sampled_from(["ETAS", "K3Md2", "ETAS_DROneDayMd2.95", "v_2"]),
)
def test_date_in_a_name_is_read_in_each_spelling(day, model):
    for text in (f"{day}", f"{day:%Y%m%d}", f"{day.month}_{day.day}_{day.year}"):
        assert [start.date() for start in dates_in(f"{model}_{text}-fromXML.dat")] == [day]
