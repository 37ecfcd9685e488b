import numpy as np
import pytest

from testcenter.core.schedule import Period, Schedule
from testcenter.core.times import utc
from testcenter.core.warning import WarningExperiment
from testcenter.early_warning.leaderboard import Sheet, WarningBoard

ROUNDS = 10


@pytest.mark.parametrize(("failed", "beats"), [(0, ["silent"]), (ROUNDS, [])])
def test_entrant_that_failed_every_round_wins_nothing_with_the_baselines_answers(failed, beats):
    large = np.arange(60) % 2 == 0
    right, silent = large.astype(float), np.zeros(len(large))
    sheets = {
        "baseline": Sheet(right, right, ROUNDS, 0),
        "silent": Sheet(silent, silent, ROUNDS, 0),
        "twin": Sheet(right, right, ROUNDS, failed),
    }
    experiment = WarningExperiment(
        "quick", "shakes", "baseline", Schedule(utc("2020-01-01"), Period(months=1))
    )
    board = WarningBoard(experiment, large, np.ones_like(large), np.full(len(large), "XX"), sheets, ())
    rows = {row.entrant: row for row in board.standing.rows}
    assert (rows["baseline"].beats, rows["twin"].beats) == (["silent"], beats)
