"""The parts of BESBN, each against pgmpy, brute force or a count by hand."""

import itertools
import sys

import numpy as np
import pandas as pd
import pytest
from support.harness import model_defaults

from testcenter import bundled
from testcenter.core.catalog import Catalog
from testcenter.core.grid import RegularGrid
from testcenter.core.shapes import Box
from testcenter.core.target import Target, Zone
from testcenter.scoring.alarms import Confusion
from tests import helpers

sys.path.append(str(bundled.MODELS / "besbn"))
from besbn_model import climbing, network, nodes, structure, swarms
from besbn_model.indicators import Indicators
from besbn_model.learning import learn
from besbn_model.settings import Settings

DEFAULTS = model_defaults("besbn")


def settings(**options):
    return Settings.of(DEFAULTS | options)


def linked_states(seed, rows=400):
    """Each node copies, with noise, the parity or the conjunction of two earlier ones."""
    rng = np.random.default_rng(seed)
    states = rng.random((rows, 8)) < 0.5
    for node in range(2, 8):
        first, second = states[:, rng.choice(node, 2, replace=False)].T
        states[:, node] = (first & second if node % 3 else first ^ second) ^ (rng.random(rows) < 0.2)
    return states[:, rng.permutation(8)]


def planted(seed, rows=360, lift=0.6):
    """An event is likelier when C1 is above 0.85, and when C2 is below 0.2."""
    rng = np.random.default_rng(seed)
    values = rng.random((rows, 7))
    return values, rng.random(rows) < 0.05 + lift * ((values[:, 5] > 0.85) | (values[:, 6] < 0.2))


def acyclic(parents):
    links = np.array([[own >> other & 1 for other in range(8)] for own in parents])
    return not np.linalg.matrix_power(links, 8).any()


def search(table, method, seed=0):
    return structure.search(table, method, population=50, iterations=50, rng=np.random.default_rng(seed))


def test_family_scores_are_pgmpys_bic():
    from pgmpy.structure_score import BIC

    states = linked_states(0)
    table, bic = structure.family_scores(states), BIC(pd.DataFrame(states.astype(int), columns=nodes.NAMES))
    for node, parents in itertools.product(range(8), range(0, 256, 17)):
        others = parents & ~(1 << node)
        names = tuple(nodes.NAMES[n] for n in nodes.members(others))
        assert table[node, others] == pytest.approx(bic.local_score(nodes.NAMES[node], names), abs=1e-9)


def test_the_exact_search_equals_the_best_of_all_orders():
    table, sets = structure.family_scores(linked_states(1)), np.arange(256)
    within = np.array([table[:, sets & ~allowed == 0].max(axis=1) for allowed in sets])
    orders = np.array(list(itertools.permutations(range(8))))
    earlier = np.cumsum(1 << orders, axis=1) - (1 << orders)
    found = structure.exact(table)
    assert acyclic(found)
    assert structure.graph_score(found, table) == pytest.approx(within[earlier, orders].sum(axis=1).max())


def test_climbing_ends_where_no_single_edge_helps():
    table = structure.family_scores(linked_states(2))
    positions = np.random.default_rng(0).uniform(-1, 1, (10, climbing.WIDTH))
    for score, position in zip(climbing.graph_scores(positions, table, True), positions, strict=True):
        parents = climbing.graph_of(position)
        assert acyclic(parents)
        assert structure.graph_score(parents, table) == pytest.approx(score)
        for (head, tail), reverse in itertools.product(itertools.permutations(range(8), 2), (0, 1)):
            changed = parents.copy()
            changed[head] ^= 1 << tail
            changed[tail] |= (reverse & parents[head] >> tail) << head
            assert not acyclic(changed) or structure.graph_score(changed, table) <= score + 1e-8


@pytest.mark.parametrize("method", swarms.SWARMS)
def test_each_swarm_usually_reaches_the_exact_optimum(method):
    tables = [structure.family_scores(linked_states(seed)) for seed in range(10)]
    scores = [
        [structure.graph_score(search(table, way), table) for way in ("exact", method)] for table in tables
    ]
    gaps = -np.diff(scores)
    assert gaps.min() > -1e-8
    assert (gaps < 1e-8).sum() >= (9 if method == "eagle" else 7)


@pytest.mark.parametrize("method", swarms.SWARMS)
def test_each_swarm_finds_the_top_of_a_bowl_with_no_climbing(method):
    rng, top = np.random.default_rng(0), np.array([0.6, -0.3, 0.4, -0.7])
    swarm = swarms.Swarm(lambda rows, _: -np.square(rows - top).sum(axis=1), rng.uniform(-1, 1, (50, 4)), rng)
    swarms.SWARMS[method](swarm, 50)
    assert swarm.best == pytest.approx(top, abs=0.01 if method == "eagle" else 0.1)


def test_planted_thresholds_are_found_and_hold_on_new_rounds():
    values, outcome = planted(0)
    learnt = learn(values, outcome, settings(), np.random.default_rng(0))
    assert {5, 6} <= set(nodes.blanket(learnt.parents))
    assert learnt.thresholds[5:] == pytest.approx([0.85, 0.2], abs=0.03)
    assert learnt.r_score == pytest.approx(Confusion.of(outcome, learnt.predict(values)[1]).r_score)
    values, outcome = planted(1)
    assert Confusion.of(outcome, learnt.predict(values)[1]).r_score > 0.6


def test_the_chances_from_counts_are_those_of_pgmpy_also_after_a_trip_through_bif():
    from pgmpy.readwrite import BIFReader

    states = linked_states(3)
    values, outcome = states[:, :7] * 1.0, states[:, 7]
    learnt = learn(values, outcome, settings(), np.random.default_rng(0))
    assert len(nodes.blanket(learnt.parents)) >= 2
    cut = nodes.states(values, learnt.thresholds)
    model = network.build(network.estimate(np.column_stack([cut, outcome]), nodes.edges(learnt.parents), 5.0))
    read = BIFReader(string=network.to_bif(model)).get_model(int)
    for own in (model, read):
        assert [network.chance(own, row) for row in cut[:15]] == pytest.approx(learnt.predict(values[:15])[0])


@pytest.mark.parametrize("events", [0, 1, 4, 199, 200])
def test_a_zone_with_too_few_rounds_of_one_kind_gets_its_past_share_and_no_alarm(events):
    values = np.sort(np.random.default_rng(0).random((200, 7)), axis=0)
    learnt = learn(values, np.arange(200) < events, settings(force_link=True), np.random.default_rng(0))
    probability, alarm = learnt.predict(values)
    assert probability == pytest.approx((events + 0.5) / 201)
    assert not alarm.any()


def test_indicators_that_never_change_give_the_past_share():
    values, rng = np.zeros((100, 7)), np.random.default_rng(0)
    probability, _ = learn(values, np.arange(100) % 5 == 0, settings(force_link=True), rng).predict(values)
    assert probability == pytest.approx(0.2, abs=0.01)


def test_folds_trust_a_real_precursor_and_distrust_a_link_forced_on_noise():
    def trust(seed, lift):
        chosen = settings(folds=5, force_link=True, population=20, iterations=10)
        return learn(*planted(seed, lift=lift), chosen, np.random.default_rng(seed)).trust

    assert trust(0, 0.6) > 0.8
    assert np.mean([trust(seed, 0.0) for seed in range(6)]) < 0.25


def indicators(catalog, box, times, **options):
    grid, zones = RegularGrid(Box(box.west, box.east, box.south, box.north + 10), 1.0), [Zone("z", box, 5.0)]
    return Indicators(catalog, catalog, grid, Target(5.0), zones, settings(**options)).at(times)[0]


def test_indicators_count_mainshocks_in_their_own_place_and_time_across_the_date_line():
    events = [
        ("1980-01-01", 0.0, 0.0, 5.0),
        ("1995-01-01", 20.0, 0.0, 7.5),  # A1
        ("1998-01-01", 179.0, 18.0, 6.2),  # A2
        ("1999-06-01", -179.0, 16.0, 7.0),  # A1, A2, B2 and B3
        ("1999-11-01", -179.0, 11.0, 4.2),  # B1, and C2 runs from here
        ("1999-11-02", -179.0, 11.0, 4.1),  # an aftershock
        ("1999-12-20", 179.0, 11.0, 3.0),  # B1 and C1
        ("2000-01-01", 179.0, 11.0, 6.0),  # not yet
    ]
    catalog, now = Catalog.of(*zip(*events, strict=True)), np.array(["2000-01-01"], "datetime64[us]")
    box = Box(178, 182, 10, 12)
    assert indicators(catalog, box, now).tolist() == [[2, 2, 2, 1, 1, 1, 61]]
    assert indicators(catalog, box, now, declustering="none").tolist() == [[2, 2, 3, 1, 1, 1, 60]]


def test_no_later_event_changes_an_indicator():
    catalog, box = helpers.synthetic_catalog(), Box(10, 12, 40, 42)
    for count in range(100, 2000, 190):
        now = catalog.time[count : count + 1]
        assert (indicators(catalog, box, now) == indicators(catalog[:count], box, now)).all()
