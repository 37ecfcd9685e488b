import json

import pytest

from tests import helpers

WEEKS = 'start = 2010-01-01\nend = 2010-06-25\nevery = "1 week"'


def test_the_command_the_api_and_the_scorecard_agree_with_the_leaderboard(center, tmp_path, capsys):
    center.add_experiment(helpers.write_experiment(tmp_path, ("poisson", "smoothed"), rounds=WEEKS))
    center.run("trial", jobs=1)
    words = ("-C", center.folder, "audit", "trial", "smoothed")
    printed, again = (helpers.command(capsys, *words, "--json") for _ in range(2))
    assert (printed.code, printed.out) == (0, again.out)
    found = json.loads(printed.out, parse_constant=pytest.fail)

    frame = center.audit("trial", "smoothed").set_index("score")
    for question, score in (("zones", "r_score"), ("grid", "gain")):
        ranked = center.leaderboard("trial", question).set_index("entrant").loc["smoothed", score]
        assert found[question]["checks"][0]["value"] == frame.loc[score, "value"] == pytest.approx(ranked)
    assert frame.attrs["answers"]["zones"] == found["zones"]["answers"]

    text = " ".join(helpers.command(capsys, *words).out.split())
    page = (center.report().parent / "experiments/trial/entrants/smoothed/index.html").read_text()
    for shown in (text, page):
        assert "Could this score be luck?" in shown
        assert found["zones"]["answers"]["hindsight"] in shown


def test_an_experiment_without_zones_is_audited_on_the_grid(center, tmp_path):
    center.add_experiment(helpers.write_experiment(tmp_path, ("poisson", "smoothed"), zones=""))
    assert "scored yet" in center.findings("trial", "smoothed").findings["grid"].reason
    center.run("trial", jobs=1)
    found = center.findings("trial", "smoothed").to_dict()
    assert (found["zones"], found["grid"]["verdict"]) == (None, "undefined")
    assert "It takes 6 rounds" in found["grid"]["answers"]["luck"]
    assert "It is the baseline" in center.audit("trial", "poisson").attrs["answers"]["grid"]["luck"]


def test_an_unknown_entrant_is_bad_input(center, tmp_path, capsys):
    center.add_experiment(helpers.write_experiment(tmp_path))
    ran = helpers.command(capsys, "-C", center.folder, "audit", "trial", "poison")
    assert (ran.code, ran.out) == (2, "")
    assert 'Did you mean "poisson"?' in ran.err
