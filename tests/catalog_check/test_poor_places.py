"""A part of the region that is watched less well than the rest."""

from types import SimpleNamespace

import numpy as np
import pytest

from testcenter.catalog_check.checking import check_catalog
from testcenter.core.catalog import Catalog
from testcenter.core.coverage import Coverage
from testcenter.core.experiment import Completeness
from testcenter.core.target import Target
from testcenter.core.times import DAY, to_numpy, utc
from testcenter.rounds.missed_targets import missed_rounds

START, END = utc("2000-01-01"), utc("2020-01-01")
ROUND = SimpleNamespace(start=utc("2005-01-01"), end=utc("2005-02-01"))


def checked(corner_degrees, until=END):
    """A square of 20 degrees, complete from M3. Its south-western corner lists only M3.5+ for a time."""
    rng = np.random.default_rng(1)
    count = 20_000
    times = to_numpy(START) + rng.uniform(0, (END - START).days, count) * DAY
    magnitudes = np.round(3 + rng.exponential(1 / np.log(10), count), 2)
    events = Catalog.of(times, *rng.uniform(0, 20, (2, count)), magnitudes)
    is_poor = (np.maximum(events.longitude, events.latitude) < corner_degrees) & (
        events.time < to_numpy(until)
    )
    return check_catalog("quakes", events[~is_poor | (events.magnitude >= 3.5)], Coverage.of([(START, END)]))


def marks(check, stated=()):
    experiment = SimpleNamespace(target=Target(3.4), completeness=stated)
    return list(missed_rounds(experiment, check, [ROUND]).values())


@pytest.mark.parametrize(("corner_degrees", "is_marked"), [(6.5, False), (12, True)])
def test_poor_place_sets_the_table_but_marks_a_round_only_by_its_share(corner_degrees, is_marked):
    check = checked(corner_degrees)
    assert check.findings == []
    assert [step.magnitude for step in check.completeness] == [pytest.approx(3.5, abs=0.11)]
    assert bool(marks(check)) == is_marked


def test_table_falls_when_a_small_poor_place_improves():
    check = checked(4.5, until=utc("2010-01-01"))
    first, second = check.completeness
    assert (first.magnitude, second.magnitude) == (pytest.approx(3.5, abs=0.11), 3.0)
    assert abs(second.since - utc("2010-01-01")).days < 365
    assert "worst watched part" in check.notes[0]
    stated = Completeness(START, 3.0), Completeness(utc("2005-01-10"), 10.0)
    assert marks(check, stated) == ["The experiment's completeness states a gap."]
