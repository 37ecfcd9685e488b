import pytest

from testcenter import InputError
from testcenter.core.experiment import Entry
from testcenter.core.model import Manifest
from testcenter.core.sweep import variants
from tests import helpers

TOO_HIGH = 'model = "flat"\nname = "high"\noptions = { rate = 1.2 }'
MANIFEST = Manifest("m", "1", "grid", ("x",), options={"a": 1, "b": "x", "laws": ["p"]})


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"a": 2, "laws": ["p", "q"]}, ["m"]),
        ({"a": [1, 2.5], "b": ["x", "y"]}, ["m-a=1-b=x", "m-a=1-b=y", "m-a=2.5-b=x", "m-a=2.5-b=y"]),
        ({"laws": [["p"], ["p", "q"]]}, ["m-laws=p", "m-laws=p+q"]),
        ({"a": [[1, 2]]}, ["m"]),
    ],
)
def test_list_is_swept_only_where_the_option_is_no_such_list(options, names):
    assert [entry.name for entry in variants(Entry("m", None, options), MANIFEST)] == names


@pytest.mark.parametrize(
    ("values", "cause"), [([], "one or more"), ([1, 1], "differ"), (list(range(257)), "limit")]
)
def test_bad_sweep_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        variants(Entry("m", None, {"a": values}), MANIFEST)


def test_ranking_counts_every_variant_even_if_withdrawn(center, tmp_path, capsys):
    script = """rate=$(sed 's/.*"rate": \\([0-9.]*\\).*/\\1/' "$TESTCENTER_INPUT/job.json")\n"""
    script += helpers.flat_rates("'$rate'")
    center.add_model(helpers.write_model(tmp_path, "flat", script, shell=True, more="[options]\nrate = 0.3"))
    rounds = 'start = 2005-01-01\nend = 2007-01-01\nevery = "1 month"'
    entrants = ["flat", 'model = "flat"\nname = "try"\noptions = { rate = [0.6, 0.9] }']
    center.add_experiment(file := helpers.write_experiment(tmp_path, entrants, rounds=rounds, zones=""))
    words = ("experiment", "enter", "trial", "flat", "--name", "more", "--options", "rate=[0.1, 1.2]")
    assert helpers.command(capsys, "-C", center.folder, *words).out.count("takes part") == 2
    center.run("trial")
    center.add_experiment(file)
    center.withdraw("trial", "try-rate=0.9")

    pairs = center.standings("trial").pairs.set_index(["first", "second"])
    assert len(pairs) == 10
    center.add_experiment(
        helpers.write_experiment(tmp_path, ["flat", TOO_HIGH], name="two", rounds=rounds, zones="")
    )
    center.run("two")
    (alone,) = center.standings("two").pairs["p_value"]
    # Five entrants in place of two, and half of the share goes to four rivals, one by one.
    assert 1 > pairs["p_value"]["flat", "more-rate=1.2"] == pytest.approx(5 / 2 * 2 * 4 * alone)


def test_baseline_cannot_be_a_sweep(center, tmp_path):
    file = helpers.write_experiment(tmp_path, ['model = "poisson"\noptions = { b_value = [0.9, 1.0] }'])
    with pytest.raises(InputError, match=r"line \d+: the baseline is one forecast"):
        center.add_experiment(file)
