"""One campaign of all three kinds, whose scores are worked out again here from the catalog."""

import csep
import numpy as np
import pandas as pd
import pytest
from csep.core import poisson_evaluations
from csep.core.catalogs import CSEPCatalog

from testcenter import InputError
from tests import helpers

SHAPED = """
import numpy as np
from testcenter import sdk

def forecast(job):
    if job.start.month in job.options.get("fails", ()):
        raise RuntimeError("<b>out of order</b>")
    spread = job.options["spread"]
    mass = np.exp(-((job.grid.longitude - 10.7) ** 2 + (job.grid.latitude - 40.7) ** 2) / (2 * spread**2))
    rates = 4.5 * mass / mass.sum() * max(1, (job.end - job.start).days // 31)
    if job.kind == "zones":
        return sdk.Zones({"east": 0.3, "west": 0.9}, alarm={"east": job.start.month < 7, "west": True})
    if job.kind == "grid":
        return rates
    simulation, cell = np.divmod(np.repeat(np.arange(6400), job.rng.poisson(rates, (400, 16)).ravel()), 16)
    place = {"longitude": job.grid.longitude[cell], "latitude": job.grid.latitude[cell], "depth_km": 5.0}
    size = 4 + job.rng.exponential(1 / np.log(10), len(cell))
    return sdk.Catalogs({"simulation": simulation, "time": job.start, "magnitude": size, **place}, 400)

sdk.run(forecast)
"""
ENTRANTS = {
    "flat": ("grid", "spread = 1e9"),
    "sharp": ("grid", "spread = 0.4"),
    "flaky": ("grid", "spread = 0.4, fails = [1, 2, 3, 4, 5, 6]"),
    "holes": ("grid", "spread = 0.01"),
    "simulated": ("catalogs", "spread = 0.6"),
    "zonal": ("zones", "spread = 1"),
}


MORE = {"broken": ("grid", f"spread = 1, fails = {list(range(1, 13))}")}
MONTHLY = 'start = 2009-01-01\nend = 2011-01-01\nevery = "1 month"'


def campaign(folder, names, rounds=MONTHLY):
    center, entrants = helpers.new_center(folder), []
    for name in names:
        kind, options = (ENTRANTS | MORE)[name]
        center.add_model(helpers.write_model(folder, kind, SHAPED, kind=kind))
        entrants.append(f'model = "{kind}"\nname = "{name}"\noptions = {{ {options} }}')
    center.add_experiment(helpers.write_experiment(folder, entrants, rounds=rounds))
    center.run("trial")
    return center


@pytest.fixture(scope="module")
def center(tmp_path_factory):
    return campaign(tmp_path_factory.mktemp("standings"), ENTRANTS)


@pytest.fixture(scope="module")
def targets(center):
    inside = "10 <= longitude < 12 and 40 <= latitude < 42 and magnitude >= 4 and time >= '2009-01-01T00:00Z'"
    events = center.catalog("quakes").query(inside)
    x, y = (np.floor(events[name] * 2) / 2 + 0.25 for name in ("longitude", "latitude"))
    centres = np.arange(0.25, 2, 0.5) - 0.7
    total = np.exp(-(centres**2) / 0.32).sum() ** 2
    return events.assign(gain=np.log(16 * np.exp(-((x - 10.7) ** 2 + (y - 40.7) ** 2) / 0.32) / total))


def board(center, question="grid", **part):
    return center.leaderboard("trial", question, **part).set_index("entrant")


def test_gain_is_the_mean_log_ratio_of_rates(center, targets):
    sharp = board(center).loc["sharp"]
    assert (sharp["events"], sharp["rounds"]) == (len(targets), 24)
    assert 0 < sharp["gain_low"] < sharp["gain"] == pytest.approx(targets["gain"].mean())


def test_failed_round_counts_as_the_baselines_and_its_tests_are_undefined(center, targets):
    flaky = board(center).loc["flaky"]
    assert flaky["failed"] == 12
    assert flaky["gain"] == pytest.approx(targets["gain"][targets["time"].dt.month > 6].sum() / len(targets))
    query = "SELECT DISTINCT verdict FROM scores WHERE entrant = 'flaky' AND month(round_start) < 7"
    assert center.sql(query)["verdict"].tolist() == ["undefined"]


def test_minus_infinity_is_null_with_a_reason_and_ranks_last(center):
    last = [row for row in center.standings("trial").to_dict()["grid"] if row["position"]][-1]
    assert (last["entrant"], last["rank"], last["gain"]) == ("holes", 4, None)
    assert "zero" in last["reason"]


def test_all_kinds_meet_in_the_zones_and_own_alarms_are_used(center, targets):
    assert set(board(center, "zones").index) == set(ENTRANTS) == {*board(center).index, "zonal"}
    strong = targets.query("longitude >= 11 and magnitude >= 4.5")["time"].dt.strftime("%Y-%m")
    months = pd.date_range("2009-01-01", periods=24, freq="MS")
    outcome, alarm = months.strftime("%Y-%m").isin(strong), months.month < 7
    zonal = board(center, "zones", zone="east").loc["zonal"]
    assert zonal["r_score"] == pytest.approx(alarm[outcome].mean() - alarm[~outcome].mean())
    assert zonal["brier"] == pytest.approx(np.mean((0.3 - outcome) ** 2))


def test_slices_count_their_own_events(center, targets):
    for part, kept in (
        ({"min_magnitude": 4.5}, targets["magnitude"] >= 4.5),
        ({"max_magnitude": 4.5}, targets["magnitude"] < 4.5),
        ({"since": "2010-01-01", "until": "2010-07-01"}, targets["time"].between("2010-01-01", "2010-07-01")),
    ):
        sharp = board(center, **part).loc["sharp"]
        assert (sharp["events"], sharp["gain"]) == (kept.sum(), pytest.approx(targets["gain"][kept].mean()))
    assert board(center, zone="west")["events"]["sharp"] == (targets["longitude"] < 11).sum()
    with pytest.raises(InputError, match="would split a bin"):
        board(center, min_magnitude=4.55)


def test_pycsep_gives_our_scores_for_our_export(center, targets, tmp_path):
    center.export("trial", "sharp", "2010-03-15", tmp_path / "f.dat")
    forecast = csep.load_gridded_forecast(str(tmp_path / "f.dat"))
    march = targets[targets["time"].between("2010-03-01", "2010-04-01")]
    rows = [("", 0, event.latitude, event.longitude, 10, event.magnitude) for event in march.itertuples()]
    ours = center.sql(
        "SELECT * FROM scores WHERE entrant = 'sharp' AND round_start = '2010-03-01'"
    ).set_index("test")
    for test, name in {"N": "number", "L": "likelihood", "S": "spatial", "M": "magnitude"}.items():
        theirs = getattr(poisson_evaluations, f"{name}_test")(
            forecast, CSEPCatalog(data=rows, region=forecast.region)
        )
        assert ours["statistic"][test] == pytest.approx(theirs.observed_statistic, abs=1e-9)


def test_exported_catalogs_score_as_they_did_in_the_center(center, tmp_path):
    center.export("trial", "simulated", "2010-03-01", tmp_path / "f.csv")
    window = {
        "start": "2010-03-01",
        "end": "2010-04-01",
        "region": "10,12,40,42",
        "cell": 0.5,
        "min_magnitude": 4,
    }
    alone = center.score(tmp_path / "f.csv", center.folder.parent / "quakes.csv", **window).set_index("test")
    stored = center.sql(
        "SELECT * FROM scores WHERE entrant = 'simulated' AND round_start = '2010-03-01'"
    ).set_index("test")
    tests, columns = ["N", "S", "RM", "PL"], ["statistic", "quantile"]
    assert alone.loc[tests, columns].to_numpy() == pytest.approx(stored.loc[tests, columns].to_numpy())


def test_zones_export_as_csv_and_a_failed_round_says_why_not(center, tmp_path):
    center.export("trial", "zonal", "2010-08-01", tmp_path / "z.csv")
    assert (tmp_path / "z.csv").read_text() == "zone,probability,alarm\nwest,0.9,true\neast,0.3,false\n"
    with pytest.raises(InputError, match="out of order"):
        center.export("trial", "flaky", "2010-01-01", tmp_path / "f.dat")


def test_cumulative_tests_see_all_the_events(center, targets):
    found = center.sql("SELECT * FROM cumulative_scores").set_index(["entrant", "test"])
    assert found["statistic"]["sharp", "N"] == found["statistic"]["simulated", "N"] == len(targets)
    assert (found["verdict"]["flat", "S"], found["verdict"]["sharp", "T"]) == ("fail", "undefined")


def test_site_shows_failures_and_minus_infinity(center):
    pages = center.report().parent / "experiments" / "trial"
    assert "Minus infinity" in (pages / "index.html").read_text()
    assert "&lt;b&gt;out of order" in (pages / "entrants/flaky/index.html").read_text()
    assert helpers.broken_links(pages.parents[1]) == []


def test_entrant_that_fails_over_a_tenth_of_its_rounds_is_never_leader(tmp_path):
    table = campaign(tmp_path, ["flat", "flaky"]).standings("trial").questions["grid"]
    assert (table.rows[1]["beats"], table.rows[1]["position"], table.leader) == (["flat"], None, None)
    assert "was late or failed in 12 of 24" in table.verdict


def test_experiments_with_and_without_an_end_are_ranked_alike(tmp_path):
    boards = []
    for number, end in enumerate(("end = 2011-01-01", "end = 2020-01-01", "")):
        (folder := tmp_path / str(number)).mkdir()
        rounds = f'start = 2009-01-01\n{end}\nevery = "1 month"'
        boards.append(campaign(folder, ["flat", "sharp"], rounds).standings("trial"))
    assert boards[0].to_dict() == boards[1].to_dict() == boards[2].to_dict()
    assert set(boards[0].grid["ranked_by"]) == set(boards[0].zones["ranked_by"]) == {"anytime-valid"}
    (pair,) = boards[0].questions["grid"].pairs
    assert pair.low < pair.difference < pair.high < 0


def test_rows_are_in_order_of_score_within_their_ranges(center):
    for question, score in (("grid", "gain"), ("zones", "brier_skill")):
        table = board(center, question).drop("flaky")  # which has no place
        assert table["position"].tolist() == list(range(1, len(table) + 1))
        assert table[score].dropna().is_monotonic_decreasing
        assert (table["rank"] <= table["position"]).all()
        assert (table["position"] <= table["rank_worst"]).all()


def test_interval_pair_and_audit_agree(center):
    for name, row in board(center).drop(["flat", "holes"]).iterrows():
        shown = center.findings("trial", name).findings["grid"].verdict == "skill"
        assert (row["gain_low"] > 0) == ("flat" in row["beats"]) == row["skill"] == shown
    for name, row in board(center, "zones").iterrows():
        found = center.findings("trial", name).findings["zones"]
        assert (row["brier_skill_low"] > 0) == row["skill"] == (found.verdict == "skill")


def test_verdict_without_a_winner_says_what_is_known(center):
    verdict = center.standings("trial", until="2010-01-01").questions["grid"].verdict
    assert verdict.startswith("No winner")
    assert helpers.matches(r"Shown to beat the baseline, flat: .* about \d+ more rounds", verdict)


def test_five_rounds_separate_nobody_not_even_from_minus_infinity(center):
    standings = center.standings("trial", until="2009-06-01")
    assert standings.pairs["better"].isna().all()


def test_entrant_that_failed_every_round_is_listed_last_without_a_place(tmp_path):
    table = board(campaign(tmp_path, ["flat", "holes", "broken"]))
    assert table.index.tolist() == ["flat", "holes", "broken"]
    assert table.loc["broken", ["position", "rank", "rank_worst"]].isna().all()
    assert "failed or was late in 24 of 24 rounds" in table.loc["broken", "reason"]


def test_baseline_that_missed_an_event_still_gains_nothing_over_itself(tmp_path):
    table = board(campaign(tmp_path, ["holes", "flat", "sharp"]))
    assert table.index.tolist() == ["sharp", "flat", "holes"]
    assert table.loc["holes", "gain"] == 0


def test_gain_splits_into_number_and_place_and_has_a_binary_form(center, targets):
    sharp = board(center).loc["sharp"]
    assert (sharp["number_gain"], sharp["place_gain"]) == (0, pytest.approx(sharp["gain"]))
    cell = [targets["time"].dt.strftime("%Y-%m"), targets["longitude"] // 0.5, targets["latitude"] // 0.5]
    own, flat = 4.5 / 16 * np.exp(targets.groupby(cell)["gain"].first()), 4.5 / 16
    assert sharp["binary_gain"] == pytest.approx(np.mean(np.log(np.expm1(own) / np.expm1(flat))))
    simulated = board(center).loc["simulated"]
    assert simulated["number_gain"] + simulated["place_gain"] == pytest.approx(simulated["gain"])
    assert simulated["number_gain"] != 0


def test_one_round_of_five_years_is_ranked_by_its_months(tmp_path):
    rounds = 'start = 2006-01-01\nend = 2011-01-01\nevery = "5 years"'
    sharp = board(campaign(tmp_path, ["flat", "sharp"], rounds)).loc["sharp"]
    assert (sharp["rounds"], sharp["leader"]) == (1, True)
    assert 0 < sharp["gain_low"] < sharp["gain"] < sharp["gain_high"] < 2 * sharp["gain"]


def test_grids_get_the_clustered_number_test_by_default(center):
    tests = center.sql("SELECT entrant, list(test) AS tests FROM cumulative_scores GROUP BY 1").set_index(
        "entrant"
    )
    assert {"N", "NBN"} <= set(tests["tests"]["sharp"])
    assert "NBN" not in tests["tests"]["simulated"]
