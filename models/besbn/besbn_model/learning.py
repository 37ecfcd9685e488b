"""Learning one zone's thresholds and graph from its training rounds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from besbn_model import posterior, structure
from besbn_model.decision import FEWEST_ROUNDS, decide, past_share
from besbn_model.nodes import COUNT, TARGET, blanket, codes, states
from besbn_model.settings import Settings
from besbn_model.swarms import Swarm, eagle
from testcenter.core.arrays import Floats, Ints, Mask

_QUANTILES = np.linspace(0.025, 0.975, 96)
# The alarm threshold is sought this far to either side of the zone's share, in log-odds.
_ALARM_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Learnt:
    """`chances` is P(D = 1) by the indicators' joint state, and `share` that with no evidence.

    `trust` is how much of the network's departure from the share a forecast keeps.
    """

    thresholds: Floats
    parents: Ints
    alarm_threshold: float
    chances: Floats
    share: float
    r_score: float
    trust: float = 1.0

    def predict(self, values: Floats) -> tuple[Floats, Mask]:
        chance = self.chances[codes(states(values, self.thresholds))]
        return decide(chance, self.share, self.trust, self.alarm_threshold)


def learn(values: Floats, outcome: Mask, settings: Settings, rng: np.random.Generator) -> Learnt:
    """`values` is rounds by indicators.

    A graph needs thresholds, and thresholds need a graph. So each indicator starts at the cut that is best
    for it alone, and then the graph and the thresholds are searched in turn.
    """
    share = past_share(outcome)
    thresholds = np.median(values, axis=0) if len(values) else np.zeros(values.shape[1])
    parents = np.zeros(COUNT, dtype=np.int64)
    alarm = 1.0
    r_score = 0.0
    if min(outcome.sum(), (~outcome).sum()) >= FEWEST_ROUNDS:
        cuts = [_cuts(column) for column in values.T]
        thresholds = np.array(
            [_best_alone(column, choices, outcome) for column, choices in zip(values.T, cuts, strict=True)]
        )
        for _ in range(settings.passes):
            table = structure.family_scores(np.column_stack([states(values, thresholds), outcome]))
            if settings.force_link:
                table[TARGET, 0] -= len(outcome) * COUNT  # more than any link can cost
            parents = structure.search(
                table,
                settings.search,
                population=settings.population,
                iterations=settings.iterations,
                rng=rng,
            )
            before = thresholds
            thresholds, alarm, r_score = _tune(values, outcome, parents, cuts, before, settings, rng)
            if (thresholds == before).all():
                break
    chances = posterior.chances(values, outcome, thresholds, parents, settings.prior_weight)
    learnt = Learnt(thresholds, parents, alarm, chances, share, r_score)
    if settings.folds and blanket(parents):
        return replace(learnt, trust=_trust(values, outcome, settings, rng))
    return learnt


def _cuts(values: Floats) -> Floats:
    """The thresholds worth trying: halfway from each quantile to the next value seen."""
    seen = np.unique(values)
    if len(seen) == 1:
        return seen
    below = np.minimum(np.searchsorted(seen, np.quantile(values, _QUANTILES, method="lower")), len(seen) - 2)
    return np.unique((seen[below] + seen[below + 1]) / 2)


def _best_alone(values: Floats, cuts: Floats, outcome: Mask) -> float:
    above = values[:, None] > cuts
    return float(cuts[np.abs(above[outcome].mean(axis=0) - above[~outcome].mean(axis=0)).argmax()])


def _tune(
    values: Floats,
    outcome: Mask,
    parents: Ints,
    cuts: list[Floats],
    start: Floats,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Floats, float, float]:
    """Bald Eagle Search for the thresholds and the alarm threshold with the best R-score, and that score.

    One eagle starts at `start`. Indicators that do not bear on D stay there.
    """
    nodes = blanket(parents)
    if not nodes:
        return start, 1.0, 0.0
    sizes = np.array([len(cuts[node]) for node in nodes])
    choices = np.concatenate([cuts[node] for node in nodes])
    offsets = np.cumsum(sizes) - sizes
    centre = special.logit(past_share(outcome))

    def decode(positions: Floats) -> tuple[Floats, Floats]:
        index = np.minimum((positions[:, :-1] + 1) / 2 * sizes, sizes - 1).astype(int)
        return choices[offsets + index], special.expit(centre + _ALARM_REACH * positions[:, -1])

    positions = rng.uniform(-1, 1, (settings.population, len(nodes) + 1))
    places = np.array([np.searchsorted(cuts[node], start[node]) for node in nodes])
    positions[0] = np.append((2 * places + 1) / sizes - 1, 0.0)
    score = posterior.AlarmScorer(values, outcome, parents, settings.prior_weight)
    swarm = Swarm(lambda proposals, _: score(*decode(proposals)), positions, rng)
    eagle(swarm, settings.iterations)
    best, alarm = decode(swarm.best[None])
    thresholds = start.copy()
    thresholds[nodes] = best[0]
    return (thresholds, float(alarm[0]), swarm.best_score) if swarm.best_score > 0 else (start, 1.0, 0.0)


def _trust(values: Floats, outcome: Mask, settings: Settings, rng: np.random.Generator) -> float:
    """The slope, from 0 to 1, of outcomes on forecasts in stretches of time that the learning did not see."""
    predicted = np.zeros(len(outcome))
    happened = np.zeros(len(outcome))
    plain = replace(settings, folds=0)
    for held in np.array_split(np.arange(len(outcome)), min(settings.folds, len(outcome))):
        learnt = learn(np.delete(values, held, axis=0), np.delete(outcome, held), plain, rng)
        predicted[held] = learnt.predict(values[held])[0] - learnt.share
        happened[held] = outcome[held] - learnt.share
    if np.abs(predicted).max() > 1e-3:
        return float(np.clip(predicted @ happened / (predicted @ predicted), 0, 1))
    return 0.0
