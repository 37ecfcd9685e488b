"""Places must be earned, and alarms are judged as alarms."""

import json

import numpy as np
import pytest

from testcenter.core.times import utc
from testcenter.results.leaderboard import Leaderboard
from testcenter.results.places import without_a_place
from testcenter.results.stored_scores import load_scored
from testcenter.results.verdicts import ranked, tournament
from testcenter.results.zone_table import AlarmRow
from testcenter.scoring.betting import Contest
from testcenter.store.database import Database
from tests import helpers

ROUNDS = 60
EASY_LATER = np.where(np.arange(ROUNDS) < 40, 0.5, 3.0)


def table(gains, **labels):
    """From each entrant's gain by round, with NaN where it was absent. `labels` are by entrant."""
    gains = {"baseline": np.zeros(ROUNDS), **gains}
    common = {"events": 1, "ranked_by": "anytime-valid", "mode": "prospective"}
    rows = [
        AlarmRow(
            entrant=name,
            rounds=int(np.isfinite(values).sum()),
            alarm_skill=float(np.nanmean(values)),
            baseline=name == "baseline",
            **common,
            **{"failed": 0, "withdrawn": False, **labels.get(name, {})},
        )
        for name, values in gains.items()
    ]

    def meeting(first, second):
        lead = gains[first] - gains[second]
        count = len(lead := lead[np.isfinite(lead)])
        return (
            (Contest(lead, np.ones(count), lambda *_: np.ones(count), np.zeros(count)), count)
            if count
            else None
        )

    pairs = tournament(rows, list(gains), meeting, alpha=0.05, benchmark="baseline")
    return ranked(rows, pairs, without_a_place(rows), "score")


def only(values, first, end=ROUNDS):
    return np.where((np.arange(ROUNDS) >= first) & (np.arange(ROUNDS) < end), values, np.nan)


def places(standing):
    return {row.entrant: row.position for row in standing.rows}


def test_copy_that_joins_for_two_easy_rounds_has_no_place_and_stops_no_leader():
    standing = table({"copy": only(EASY_LATER, 41, 43), "model": EASY_LATER})
    assert places(standing) == {"model": 1, "baseline": 2, "copy": None}
    assert (standing.leader, standing.rows[-1].reason) == (
        "model",
        "No place: that takes 15 rounds, and it has 2.",
    )


def test_copy_that_joins_for_the_easy_stretch_is_never_above_its_original():
    steady = np.full(ROUNDS, 1.5)  # ahead of the model over all rounds, and behind it in the easy ones
    standing = table({"copy": only(EASY_LATER, 40), "model": EASY_LATER, "steady": steady})
    assert places(standing) == {"steady": 1, "model": 2, "copy": 3, "baseline": 4}
    assert "Its scores cover 20 of the 60 rounds" in standing.rows[2].reason


def test_late_joiner_that_is_better_on_the_shared_rounds_is_ahead_though_its_own_were_hard():
    hard_later = EASY_LATER[::-1]
    assert places(table({"model": hard_later, "joiner": only(hard_later + 0.1, 40)}))["joiner"] == 1


@pytest.mark.parametrize(
    "labels", [{"failed": 20, "withdrawn": True}, {"failed": 20}, {"withdrawn": True}], ids=str
)
def test_team_that_never_sent_anything_or_soon_left_stops_no_leader(labels):
    team = only(0 * EASY_LATER if labels.get("failed") else EASY_LATER, 0, 20)
    standing = table({"model": EASY_LATER, "team": team}, team=labels)
    assert (standing.leader, places(standing)["team"]) == ("model", None)


def test_one_failure_keeps_a_place_and_over_a_tenth_does_not():
    short = only(EASY_LATER, 0, 8)
    assert places(table({"baseline": 0 * short, "model": short}, model={"failed": 1}))["model"] is not None
    gains = {"model": EASY_LATER, "other": EASY_LATER + 1}
    assert [places(table(gains, other={"failed": n}))["other"] for n in (6, 7)] == [1, None]


PROPHET = """
import json
from testcenter import sdk

def forecast(job):
    came = json.loads(job.options["months"]).get(job.start.strftime("%Y-%m"), False)
    return sdk.Zones([float(came == (job.rng.random() < 0.73))])

sdk.run(forecast)
"""
EAST = '[[zones]]\nname = "east"\nbox = [10.7, 12.0, 40.0, 42.0]\nmin_magnitude = 4.5\n'


@pytest.mark.slow
def test_yes_or_no_predictions_lead_the_alarms_and_are_not_ranked_as_certainties(center, tmp_path, capsys):
    events = center.catalog("quakes").query(
        "10.7 <= longitude < 12 and 40 <= latitude < 42 and magnitude >= 4.5"
    )
    months = json.dumps(dict.fromkeys(events["time"].dt.strftime("%Y-%m"), True))
    center.add_model(helpers.write_model(tmp_path, "prophet", PROPHET, kind="zones"))
    entrants = ["poisson", f"model = \"prophet\"\noptions = {{ months = '{months}' }}"]
    rounds = 'start = 2001-01-01\nend = 2011-01-01\nevery = "1 month"'
    center.add_experiment(
        helpers.write_experiment(tmp_path, entrants, rounds=rounds, zones=EAST, top="tests = []")
    )
    center.run("trial")
    board = json.loads(
        helpers.command(capsys, "-C", center.folder, "leaderboard", "trial", "--json", "--pairs").out
    )
    prophet, poisson = board["alarms"]
    assert (prophet["entrant"], prophet["leader"], prophet["skill"], poisson["skill"]) == (
        "prophet",
        True,
        True,
        False,
    )
    assert (
        prophet["alarm_skill"] == pytest.approx(prophet["r_score"], abs=0.07) == pytest.approx(0.46, abs=0.17)
    )
    assert poisson["r_score_low"] <= 0 <= poisson["r_score_high"]
    assert [(row["entrant"], row["position"]) for row in board["zones"]] == [
        ("poisson", 1),
        ("prophet", None),
    ]
    assert [(pair["question"], pair["better"]) for pair in board["pairs"]] == [("alarms", "prophet")]
    audits = [center.findings("trial", name).to_dict()["zones"] for name in ("poisson", "prophet")]
    assert [audit["verdict"] for audit in audits] == ["not shown", "skill"]
    assert "beats guessing" in audits[1]["answers"]["luck"]
    assert "Whose alarms come true?" in (center.report().parent / "experiments/trial/index.html").read_text()


def test_round_that_the_baseline_failed_counts_in_no_table_and_every_table_says_so(center, tmp_path):
    sick = 'grep -q \'"start": "2010-02\' "$TESTCENTER_INPUT/job.json" && exit 1\n' + helpers.flat_rates()
    models = [
        helpers.write_model(tmp_path, *model, shell=True)
        for model in (("sick", sick), ("well", helpers.flat_rates(0.2)))
    ]
    helpers.run_entrants(center, models, top="tests = []")
    board = center.standings("trial")
    february = len(center.observed("trial", "2010-02-01").data)
    assert board.grid["events"].tolist() == [len(center.observed("trial").data) - february] * 2
    assert board.pairs["rounds"].tolist() == [2, 2, 2]
    assert all("1 round (2010-02-01)" in standing.notes[0] for standing in board.questions.values())


def test_round_from_which_the_baseline_is_absent_is_left_out_too(center, tmp_path):
    helpers.run_entrants(
        center,
        [helpers.write_model(tmp_path, n, helpers.flat_rates(), shell=True) for n in "ab"],
        top="tests = []",
    )
    campaign, rows = load_scored(Database(center.folder), "trial")
    rows = [row for row in rows if (row.entrant, row.round_start) != ("a", utc("2010-02-01"))]
    board = Leaderboard(campaign, rows)
    assert board.grid["events"].nunique() == 1
    assert all("1 round (2010-02-01)" in standing.notes[0] for standing in board.questions.values())


def test_no_alarm_depends_on_its_own_rounds_outcome(tmp_path):
    alarms = []
    for name, last_kept in (("whole", "2011-01-01"), ("cut", "2010-03-01")):
        center = helpers.Center.init(tmp_path / name / "center")
        file = helpers.write_catalog(
            tmp_path / "quakes.csv", helpers.synthetic_catalog(400).before(utc(last_kept))
        )
        center.import_catalog("quakes", file, through="2011-01-01")
        helpers.run_entrants(
            center,
            [helpers.write_model(tmp_path, "flat", helpers.flat_rates(0.1), shell=True)],
            top="tests = []",
        )
        query = "SELECT evidence -> '$.zones' FROM scorings WHERE round_start = '2010-03-01'"
        alarms.append(json.loads(center.query(query).rows[0][0]))
    assert alarms[0]["outcome"] != alarms[1]["outcome"]
    assert [alarms[0][key] for key in ("alarm", "reference")] == [
        alarms[1][key] for key in ("alarm", "reference")
    ]
