"""A model that works under one isolation works under every other."""

from pathlib import Path

import pytest

from testcenter import Center, CenterError
from testcenter.sandbox import isolation
from tests.helpers import flat_rates, forecasts, run_entrants, write_model

ONE_ROUND = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'
BEHAVIOURS = Path(__file__).with_name("behaviours.py").read_text()


def test_warm_model_does_all_that_ordinary_programs_do(center, tmp_path, every_method):
    model = write_model(tmp_path, "ordinary", BEHAVIOURS, more="warm = true")
    sealed = run_entrants(center, [model], top="tests = []", rounds=ONE_ROUND)
    assert sealed["status"].tolist() == ["sealed"], center.log("trial", "ordinary", "2010-01-01").output


@pytest.mark.parametrize("method", ["landlock"], indirect=True)
def test_sandbox_that_does_not_come_into_force_fails_no_model(center, tmp_path, method, monkeypatch):
    monkeypatch.setattr(isolation, "_START_LANDLOCK", "raise SystemExit('sandbox: too many open files')")
    model = write_model(tmp_path, "flat", flat_rates(), shell=True)
    with pytest.raises(CenterError, match="did not start: sandbox: too many open files"):
        run_entrants(center, [model], top="tests = []", rounds=ONE_ROUND)
    assert forecasts(center).empty
    with pytest.raises(CenterError, match="did not start"):
        Center.check_model(model)
