"""Where: a mixture of kernels around every past event, which the network weighs and shapes.

The generic weight is an event's influence: its strength over its age. A sum over all events would be slow, so
it is exact for the most influential and for those nearest to the place, and a weighted sample stands for the
rest. The sum that normalises the mixture never uses the nearest, since they are chosen by the true place.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor, nn

from neural_model.history import CLOUDS, LEAST_DAYS, LEAST_KM, TRAITS, History, Places, offsets_km, points_km
from neural_model.learning import Correction, tensor
from testcenter import seismology
from testcenter.core.arrays import Floats, Ints

LEADERS = 64
DRAWN = 64
LATEST = 32
ACTIVITY_KM = np.array([0.2, 1.5, 12], np.float32)
FEATURES = 4 + TRAITS + 2 * len(ACTIVITY_KM)
KERNELS = 3
FEWEST_EXAMPLES = 5000
MOST_EXAMPLES = 20_000
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Sources(NamedTuple):
    """Past events at one moment. Each `stands_for` so many events in the sum that normalises the mixture."""

    features: Tensor
    share: Tensor  # of all the influence
    width_km: Tensor
    clouds: Tensor
    stands_for: Tensor


class Kernels(NamedTuple):
    """By example and source. The first three have one more axis in front, for the `KERNELS`."""

    weight: Tensor
    width_km: Tensor
    tail: Tensor
    east_km: Tensor  # from the source to the centre
    north_km: Tensor
    stretch_east: Tensor
    stretch_northeast: Tensor

    def density(self, east_km: Tensor, north_km: Tensor) -> Tensor:
        """Of each source, at these offsets from it. The stretch keeps areas, and so the kernel's mass."""
        x = east_km - self.east_km
        y = north_km - self.north_km
        a, b = self.stretch_east, self.stretch_northeast
        km2 = (x * x + y * y) * torch.sqrt(1 + a * a + b * b) - a * (x * x - y * y) - 2 * b * x * y
        core_km2 = self.width_km * self.width_km
        falloff = torch.exp(-(1 + self.tail) * torch.log(1 + km2 / core_km2))
        return (self.weight * self.tail / core_km2 * falloff).sum(dim=0) / math.pi


class PlaceHead(nn.Module):
    """With `is_round`, every kernel is the one that `seismology.smooth` can integrate over a grid's cells."""

    BATCH = 64
    LEARNING_RATE = 0.02
    DECAY = 0.1

    def __init__(self, hidden: int, area_km2: float, *, is_round: bool) -> None:
        super().__init__()
        self.area_km2 = area_km2
        self.is_round = is_round
        self.correction = Correction(FEATURES, hidden, 3 * KERNELS + 2 * CLOUDS, limit=5)
        self.even = nn.Linear(2, 1)
        nn.init.zeros_(self.even.weight)
        nn.init.constant_(self.even.bias, -3)

    def forward(self, sources: Sources) -> tuple[Kernels, Tensor, Tensor]:
        """The kernels, the weight that is spread evenly over the region, and the total of all weights."""
        outputs = self.correction(sources.features).movedim(-1, 0).contiguous()
        weight, width, tail, pull, stretch = outputs.split([KERNELS] * 3 + [CLOUDS] * 2)
        weight = sources.share * weight.exp() / KERNELS
        width = sources.width_km * torch.exp(width + torch.linspace(-0.7, 0.7, KERNELS)[:, None, None])
        tail = 0.3 + 0.7 * torch.exp(tail / 2)
        centres, axes = sources.clouds.permute(3, 2, 0, 1).contiguous().split(CLOUDS, dim=1)
        centre = (0.3 * pull * centres).sum(dim=1)
        axis = (stretch * axes).sum(dim=1)
        if self.is_round:
            tail = torch.full_like(tail, 0.5)
            centre = axis = torch.zeros_like(axis)
        even = self.even(sources.features[:, 0, :2] / 3).exp()[:, 0]
        total = even + (weight.sum(dim=0) * sources.stands_for).sum(dim=1)
        return Kernels(weight, width + LEAST_KM, tail, *centre, *axis), even, total

    def log_likelihood(self, *example: Tensor) -> Tensor:
        """A lower bound, with total - 1 in place of ln(total). It is exact once the weights sum to one.

        The total comes from a sample. Its log would reward huge weights on events that are seldom drawn.
        """
        *sources, east_km, north_km, counted = example
        kernels, even, total = self(Sources(*sources))
        density = (kernels.density(east_km, north_km) * counted).sum(dim=1) + even / self.area_km2
        return density.log() - (total - 1)

    def density(self, history: History, now: float, places: Places) -> Floats:
        """Per km2. The network runs once for each source, however many of the places it is near to."""
        sources, index, (east_km, north_km, counted) = scene(history, history.count, now, places)
        kernels, even, total = self(sources)
        kernels = Kernels(*(values[..., 0, index] for values in kernels))
        density = (kernels.density(east_km, north_km) * counted).sum(dim=1) + even / self.area_km2
        return (density / total).numpy()


def influence_of(history: History, count: int, now: float) -> Floats:
    return history.strength[:count] / (now + 1e-3 - history.days[:count])


def describe(history: History, influence: Floats, now: float, rows: Ints, stands_for: Floats) -> Sources:
    """As a batch of one. The first two features describe the moment, and the others the event."""
    count = len(influence)
    total = influence.sum() + 1e-6
    latest = np.arange(count - LATEST, count)
    km2 = cdist(history.points[rows], history.points[latest], "sqeuclidean").astype(np.float32)
    closeness = (rows[:, None] != latest) / (1 + km2 / ACTIVITY_KM[:, None, None] ** 2) ** 2
    activity = closeness @ np.stack([np.full(LATEST, 1 / LATEST), influence[latest] / total], 1, dtype="f4")
    moment = np.tile([now - history.days[count - 1] + LEAST_DAYS, total], (len(rows), 1))
    ages = np.column_stack([now - history.days[rows] + LEAST_DAYS, count - rows])
    features = np.hstack([np.log(moment), np.log(ages), history.traits[rows], *np.log(activity + 1e-4)])
    clouds = history.clouds[rows, :, None].view(np.float32)
    columns = features, influence[rows] / total, history.width_km[rows], clouds, stands_for
    return Sources(*(tensor(column[None]) for column in columns))


def _sample(influence: Floats) -> tuple[Ints, Floats]:
    """The leaders and a systematic sample of the others, and the number of events that each stands for.

    The sample shifts with each event. If it stayed, the network would learn which events are in it, and gain
    by giving its weight to the others.
    """
    leaders = np.argpartition(influence, -LEADERS)[-LEADERS:]
    odds = np.sqrt(influence)
    odds[leaders] = 0
    ends = np.cumsum(odds)
    step = ends[-1] / DRAWN
    drawn = np.searchsorted(ends, step * (np.arange(DRAWN) + len(odds) * _GOLDEN_RATIO % 1))
    return np.append(leaders, drawn), np.append(np.ones(LEADERS), step / odds[drawn])


def scene(history: History, count: int, now: float, places: Places) -> tuple[Sources, Ints, list[Tensor]]:
    """From the first `count` rows: the sources, and by place an index of those that make up its density.

    Beside that index come the place's offsets from each source, and the number of times that it is counted.
    """
    influence = influence_of(history, count, now)
    sample, stands_for = _sample(influence)
    near = np.sort(history.nearest(points_km(places), np.array([count])))
    neighbours, index = np.unique(near, return_inverse=True)
    rows = np.append(sample, neighbours)
    index = np.hstack([np.tile(np.arange(len(sample)), (len(places), 1)), len(sample) + index])
    is_near = (sample[:, None] == near[:, None]).any(axis=2)
    counted = np.hstack([stands_for * ~is_near, np.ones(near.shape)])
    offsets = offsets_km(history.places[rows][index], places[:, None])
    sources = describe(history, influence, now, rows, np.append(stands_for, np.zeros(len(neighbours))))
    return sources, index, [tensor(offsets.real), tensor(offsets.imag), tensor(counted)]


def examples(history: History, rng: np.random.Generator, *, for_grids: bool) -> list[Tensor]:
    """The latest targets, and where they are few, also the largest of the other events.

    For grids each is seen from a cut-off before it, since a round's own events are not known in time.
    """
    rows = np.flatnonzero(history.is_inside & history.is_complete)
    least_size = np.sort(history.size[rows])[-FEWEST_EXAMPLES:].min(initial=0)
    rows = rows[history.size[rows] >= least_size][-MOST_EXAMPLES:]
    days = history.days[rows]
    counts = rows
    if for_grids:
        counts = np.searchsorted(history.days[: history.count], days - 10 ** rng.uniform(-2, 3, len(rows)))
    # Places are blurred within their rounding, or the network would learn to put spikes on the lattice.
    rounding = max(seismology.magnitude_precision(history.places[rows].real), 0.0005)
    places = history.places[rows] + rounding * (rng.uniform(-0.5, 0.5, (len(rows), 2)) @ [1, 1j])
    scenes = (scene(history, counts[i], days[i], places[i, None]) for i in np.argsort(counts))
    columns = zip(*([*sources, *pairs] for sources, _, pairs in scenes), strict=True)
    return [torch.cat(column) for column in columns]
