"""Next-event experiments, from a model's folder to the site."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest

from testcenter import Center, InputError
from testcenter.sdk.by_hand import check_command
from testcenter.store.database import Database
from tests import helpers

AREA_KM2 = 6371**2 * math.radians(2) * (math.sin(math.radians(42)) - math.sin(math.radians(40)))
YEAR = "start = 2010-01-01\nend = 2011-01-01"
# It is the process of `synthetic_catalog`, and fails if it is told anything early or out of order.
TRUTH = """
import select, sys
import numpy as np
from testcenter import sdk

def fit(job):
    return {"rate": job.mean_rate / job.days}

def check(job):
    assert not select.select([sys.stdin], [], [], 0)[0], "more was sent before the answer"
    assert job.times[-1] <= job.now and len(job.times) == len(job.catalog)
    assert not (job.folder / "questions.txt").exists()

def when(job, waits):
    check(job)
    job.state["seen"] = job.state.get("seen", 0) + len(job.new_events)
    assert job.state["seen"] == len(job.catalog)
    print("rate limit reached")
    if job.now > job.options.get("crashes", 1e9):
        raise RuntimeError("<b>gave up</b>")
    return sdk.Density(7 * np.exp(-job.fitted["rate"] * waits))

def where(job, longitude, latitude):
    check(job)
    assert job.times[-1] < job.now
    return np.exp(-((longitude - 10.7) ** 2 + (latitude - 40.7) ** 2) / 0.32) / np.cos(np.radians(latitude))

sdk.run(fit=fit, when=when, where=where)
"""
EVEN = """
ones() { printf %s "$1"; for _ in $(seq "$2"); do printf ' %s' "$3"; done; echo; }
rates=$(ones rate 81 0.15)
while read -r word _ rest; do
    case $word in
        when) echo "$rates";;
        where) echo "place $rest" | sed -E 's/ [^ ]+ [^ ]+/ 1/g';;
    esac
done
"""
READS_DECOYS = EVEN.replace(
    """sed -E 's/ [^ ]+ [^ ]+/ 1/g'""",
    """awk '{printf "place"
        for (n = 2; n < NF; n += 2) printf " %g", 1 / (($(n + 2) - $n) ^ 2 + 1e-9); print ""}'""",
)


def write_experiment(folder, entrants, *, rounds=YEAR, top="", region="box = [10.0, 12.0, 40.0, 42.0]"):
    top = f'question = "next-event"\n{top}'
    return helpers.write_experiment(folder, entrants, top=top, region=region, rounds=rounds, zones="")


def add_models(center, folder):
    center.add_model(helpers.write_model(folder, "truth", TRUTH, kind="next-event", more="[fit]"))
    center.add_model(helpers.write_model(folder, "even", EVEN, kind="next-event", shell=True))


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walks")
    center = helpers.new_center(folder)
    add_models(center, folder)
    quitter = 'model = "truth"\nname = "quitter"\noptions.crashes = 180'
    center.add_experiment(write_experiment(folder, ["poisson", "truth", "even", quitter]))
    summary = center.run("trial")
    assert (summary.sealed, summary.failed, summary.scored, summary.pending) == (3, 1, 4, 0)
    return center


def targets_of(center):
    return center.catalog("quakes").query("10 <= longitude < 12 and 40 <= latitude < 42 and magnitude >= 4")


def board(center, **part):
    return center.leaderboard("trial", "next_event", **part).set_index("entrant")


def test_scores_are_the_closed_forms(walked):
    table = board(walked)
    targets = targets_of(walked).query("time >= '2010-01-01T00:00Z'")
    assert (table["events"] == len(targets)).all()
    even = table.loc["even"]
    assert even["time_log_likelihood"] == pytest.approx(math.log(0.15) - 0.15 * 365 / len(targets), abs=1e-5)
    assert even["expected"] == pytest.approx(0.15 * 365, abs=1e-3)
    assert even["space_log_likelihood"] == pytest.approx(-math.log(AREA_KM2), abs=0.05)
    assert table.loc["truth", "time_gain"] == pytest.approx(0, abs=0.005)
    squared = (targets["longitude"] - 10.7) ** 2 + (targets["latitude"] - 40.7) ** 2
    inside = 0.9594**2  # the share of the Gaussian that lies in the box
    exact = np.mean(-squared / 0.32) - math.log(0.32 * math.pi * inside / 4)
    assert table.loc["truth", "space_gain"] == pytest.approx(exact, abs=0.05)
    assert table.loc["truth", "gain_low"] < table.loc["truth", "gain"] < table.loc["truth", "gain_high"]


def test_answers_before_a_crash_stand_and_the_baselines_follow(walked):
    early, late = board(walked, until="2010-06-01"), board(walked, since="2010-08-01")
    assert early["gain"]["quitter"] == pytest.approx(early["gain"]["truth"]) != 0
    assert late["gain"]["quitter"] == 0 < late["gain"]["truth"]
    assert (board(walked)["failed"]["quitter"], pd.isna(board(walked)["position"]["quitter"])) == (1, True)
    log = walked.log("trial", "quitter", "2010-02-01")
    assert helpers.matches(r"after the event of 2010-0[67].*gave up", log.reason)
    assert "rate limit reached" in log.output
    assert walked.status().forecasts["trial"] == {"sealed": 3, "failed": 1, "late": 0}


def test_command_and_site_show_the_table(walked, capsys):
    rows = json.loads(helpers.command(capsys, "leaderboard", "trial", "-C", walked.folder, "--json").out)
    assert {"time_log_likelihood", "space_log_likelihood", "gain_low", "leader"} <= rows["next_event"][
        0
    ].keys()
    site = walked.report().parent
    pages = site / "experiments" / "trial"
    assert helpers.broken_links(site) == []
    assert "&lt;b&gt;gave up" in (pages / "entrants/quitter/index.html").read_text()
    assert {"gain.svg", "gain-since-shocks.svg", "leaderboard.tex"} <= {path.name for path in pages.iterdir()}
    events = pd.read_csv(pages / "entrants/truth/events.csv")
    assert events["space_log_likelihood"].mean() == pytest.approx(
        board(walked)["space_log_likelihood"]["truth"], abs=1e-4
    )
    by_class = pd.read_csv(pages / "since-shocks.csv").query("entrant == 'truth'")
    assert np.average(by_class["space_gain"], weights=by_class["events"]) == pytest.approx(
        board(walked)["space_gain"]["truth"]
    )


def test_walks_rerun_and_an_edited_one_is_found(walked, tmp_path):
    assert walked.verify(rerun=True).ok
    center = Center(shutil.copytree(walked.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("site")))
    with Database(center.folder).writing() as session:
        session.execute("UPDATE walk_seals SET sha256 = (SELECT max(sha256) FROM walk_seals)")
    assert any("the record was edited" in problem for problem in center.verify().problems)


def test_forecast_commands_say_which_question_it_asks(walked):
    with pytest.raises(InputError, match="asks the next-event question"):
        walked.audit("trial", "truth")
    with pytest.raises(InputError, match="by time only"):
        walked.leaderboard("trial", min_magnitude=5)
    with pytest.raises(InputError, match="does not answer the next-event question"):
        walked.enter("trial", "kernel")


@pytest.mark.parametrize("language", ["python", "awk", "fortran", "r"])
def test_new_model_can_be_checked_in_the_experiment(walked, tmp_path, language):
    if not shutil.which({"fortran": "gfortran", "r": "Rscript"}.get(language, "sh")):
        pytest.skip(f"there is no {language} here")
    model = Center.new_model(tmp_path / "mine", language=language, kind="next-event")
    manifest = model / "model.toml"
    manifest.write_text(manifest.read_text().replace("\nconda =", "\n# conda ="))
    trial = walked.check_model_in("trial", model, allow_unsandboxed=True)
    assert trial.ok, trial
    assert helpers.matches(r"per event: -[23]\.\d+ in time, -(10|11)\.\d+ in space", trial.remarks[-1])


def test_trial_walks_the_time_asked_for_and_its_input_runs_by_hand(walked, tmp_path, capfd):
    even = walked.folder.parent / "even"
    tried = walked.try_model(even, "trial", since="2009-10-01", until="2010-01-01", allow_unsandboxed=True)
    autumn = targets_of(walked)["time"].between("2009-10-01", "2010-01-01").sum()
    assert tried.leaderboard().set_index("entrant")["events"]["even (trial)"] == autumn
    mine = Center.new_model(tmp_path / "mine", kind="next-event")
    saved = walked.save_input(mine, "trial", tmp_path / "input", until="2010-02-01", allow_unsandboxed=True)
    for model in (even, mine):
        check_command(model, saved)
        assert "It answered" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("read a; echo rate 1 2 3; read b", "has 3 numbers, and needs one for each waiting time: 81"),
        ("read a; echo place 1; read b", 'begins with "rate" or "density"'),
        ("read a; echo rate -1 $(seq 80); read b", "not their logarithms"),
        ("read a; echo rate nan $(seq 80); read b", 'holds "nan"'),
        (READS_DECOYS, "changes with the other places"),
        ("read a", "ended with a question unanswered"),
        ("sleep 9", "flush its output"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_answer_says_what_to_change(walked, tmp_path, script, reason):
    limit = f"timeout_seconds = {0.3 if 'sleep' in script else 60}"
    model = helpers.write_model(tmp_path, "bad", script, kind="next-event", shell=True, more=limit)
    assert reason in walked.check_model_in("trial", model, allow_unsandboxed=True).problem


def test_check_shows_once_what_a_failed_fit_printed(walked, tmp_path):
    script = "echo too few events; exit 3"
    model = helpers.write_model(tmp_path, "unfit", script, kind="next-event", shell=True, more="[fit]")
    trial = walked.check_model_in("trial", model, allow_unsandboxed=True)
    assert trial.problem.startswith("its fit failed")
    assert trial.log.count("too few events") == 1


def test_prospective_model_is_sealed_first_walked_later_and_again_after_a_revision(tmp_path):
    clock = helpers.Clock("2010-10-20")
    catalog = helpers.synthetic_catalog()
    center = Center.init(tmp_path / "center", clock=clock)

    def catch_up(when, events=catalog):
        clock.set(when)
        known = helpers.write_catalog(tmp_path / "known.csv", events.before(clock()))
        center.import_catalog("quakes", known, through=when[:10])
        return center.run("trial") if len(center.experiments()) else None

    catch_up("2010-10-20")
    add_models(center, tmp_path)
    rounds = "start = 2010-11-01\nend = 2011-01-01"
    center.add_experiment(
        write_experiment(tmp_path, ["even", "truth"], rounds=rounds, top='mode = "prospective"')
    )
    before = catch_up("2010-10-31T01:00")
    assert (before.sealed, before.scored, before.pending) == (2, 0, 1)
    after = catch_up("2010-12-02")
    assert (after.scored, after.late) == (2, 2)
    assert catch_up("2010-12-03").scored == 0
    events = board(center)["events"]["truth"]

    november = np.flatnonzero((catalog.time >= np.datetime64("2010-11-01")) & (catalog.magnitude < 4))[0]
    magnitude = catalog.magnitude.copy()
    magnitude[november] = 5
    places = catalog.longitude.clip(10.1, 11.9), catalog.latitude.clip(40.1, 41.9)
    places = [
        np.where(magnitude == 5, new, old)
        for new, old in zip(places, (catalog.longitude, catalog.latitude), strict=True)
    ]
    revised = type(catalog).of(catalog.time, *places, magnitude, 10.0, catalog.event_id)
    assert catch_up("2010-12-04", revised).scored == 2
    assert board(center)["events"]["truth"] == events + 1
    assert center.verify().ok
    center.archive(tmp_path / "a.zip")
    assert len(Center.restore(tmp_path / "a.zip", tmp_path / "back").sql("FROM walks")) == 2


def test_replay_ends_with_the_catalog_and_goes_on_when_that_does(center, tmp_path):
    add_models(center, tmp_path)
    center.add_experiment(write_experiment(tmp_path, ["even"], rounds="start = 2010-12-01\nend = 2012-01-01"))
    assert center.run("trial").pending == 0
    assert board(center)["expected"]["even"] == pytest.approx(0.15 * 31, abs=1e-3)
    assert "The walk ends on 2011-01-01, since the catalog does." in center.board("trial").standing.notes
    center.import_catalog("quakes", tmp_path / "quakes.csv", through="2011-01-11")
    center.run("trial")
    assert board(center)["expected"]["even"] == pytest.approx(0.15 * 41, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rounds": "start = 2010-01-01"}, "need an end"),
        ({"rounds": "start = 2010-01-01\nend = 2009-01-01"}, "must come after the start"),
        ({"region": "box = [10, 12, 40, 42]\ncell = 0.1"}, "cell"),
    ],
)
def test_bad_experiment_names_its_line(walked, tmp_path, change, cause):
    with pytest.raises(InputError, match=rf"line \d+.*{cause}"):
        walked.add_experiment(write_experiment(tmp_path, ["poisson"], **change))
