import pytest

from tests import helpers

NOISY = """
import os, random
rate = 1 + random.SystemRandom().random() * {}
with open(os.environ["TESTCENTER_OUTPUT"] + "/forecast.csv", "w") as file:
    file.write("cell,rate\\n" + "".join(f"{{cell}},{{rate!r}}\\n" for cell in range(16)))
"""


@pytest.mark.parametrize(
    ("noise", "summary", "code"), [(1e-9, "3 equal to within", 0), (1, "came out otherwise", 1)]
)
def test_rerun_allows_for_the_last_digits_and_no_more(center, tmp_path, capsys, noise, summary, code):
    helpers.run_entrants(center, [helpers.write_model(tmp_path, "noisy", NOISY.format(noise))])
    assert center.verify().ok
    ran = helpers.command(capsys, "-C", center.folder, "verify", "--rerun", "--allow-unsandboxed")
    assert (ran.code, summary in ran.out) == (code, True)


def test_rerun_gives_an_ensemble_and_a_model_what_they_had_then(center, tmp_path):
    center.add_model(helpers.write_model(tmp_path, "flat", helpers.flat_rates(), shell=True))
    center.add_experiment(helpers.write_experiment(tmp_path, ["poisson", "ensemble"]))
    center.run("trial")
    center.enter("trial", "flat")
    other = helpers.write_catalog(tmp_path / "other.csv", helpers.synthetic_catalog()[::2])
    center.import_catalog("quakes", other, replace=True)
    center.run("trial")
    found = center.verify(rerun=True, allow_unsandboxed=True)
    assert (found.problems, "9 equal," in found.notes[0]) == ((), True)


@pytest.mark.parametrize("sdk_changed", [False, True])
def test_a_change_in_the_sdk_is_named_as_the_likely_cause(center, tmp_path, monkeypatch, sdk_changed):
    code = "import time\nfrom testcenter import sdk\nsdk.run(lambda job: [time.time() % 1] * 16)"
    helpers.run_entrants(center, [helpers.write_model(tmp_path, "drifting", code)])
    if sdk_changed:
        monkeypatch.setattr("testcenter.running.rerunning.sdk_sha256", lambda: "another")
    problems = center.verify(rerun=True, allow_unsandboxed=True).problems
    assert ["sdk and seismology code" in problem for problem in problems] == [sdk_changed] * 3
