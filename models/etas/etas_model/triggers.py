"""The past of a walk, kept so that one more event costs about the same however many came before.

The latest and the most active events are `live`: they are summed exactly, and their productivity follows
their aftershocks. The others are settled at the generic productivity. They are merged by age to give the
rate, and by place to give the map.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etas_model import pairs, ruptures, sphere, tree
from etas_model.background import Sharp
from etas_model.completeness import after_shocks
from etas_model.delays import TaperedOmori
from etas_model.events import COLUMNS, Events
from etas_model.exposure import Rings
from etas_model.kernel_sums import KernelSum
from etas_model.laws import Magnitudes, Parameters
from etas_model.options import Options
from etas_model.ruptures import Sources, places
from etas_model.sequences import LONE_SHAPE, mean_factor
from testcenter.core.arrays import Floats, Ints
from testcenter.core.grid import Grid

# After so many events the live ones are chosen anew: so many of the latest, and so many of the most active.
_RENEW_EVENTS, _LATEST, _MOST_ACTIVE = 512, 256, 128
# For so many of the latest events, a wait with no aftershock lowers their productivity as it goes on.
_FRESH = 24
# Merged events differ in age by at most this factor.
_AGE_RATIO = 1.15
# The map of the settled events is weighed again once the youngest has aged by this share.
_STALE_SHARE = 0.05
# `offspring` is the generic number of an event's aftershocks, of which the share `in_region` fall there.
# `observed` and `expected` count those so far, and `chance` is the event's chance of being background.
_MEASURES = ("offspring", "in_region", "observed", "expected", "chance")
_ROW = np.dtype([(name, bool if name == "inside" else float) for name in COLUMNS + _MEASURES], align=True)


class Laws(NamedTuple):
    """What the fit found. `background` is in events a day, and `lowest` is the least magnitude."""

    parameters: Parameters
    magnitudes: Magnitudes
    lowest: float
    background: float


class SettledMap:
    """The aftershocks a day and square km of sources that are old enough to fade slowly."""

    def __init__(self, sources: Sources, amplitudes: Floats, parameters: Parameters) -> None:
        self._days = sources.days
        self._amplitudes = amplitudes
        self._parameters = parameters
        self._stale_on = -np.inf
        points = sphere.points_km(sources.longitude, sources.latitude)
        cores = parameters.core_km2(sources.excess)
        self._kernels = KernelSum(points, cores, parameters.rho) if len(points) else None

    def added_to(self, density: Floats, today: float, points: Floats) -> Floats:
        """`today` must not go back from one call to the next."""
        if self._kernels is None:
            return density
        if today > self._stale_on:
            self._stale_on = today + _STALE_SHARE * (today - self._days[-1])
            ages = (today + self._stale_on) / 2 - self._days
            self._kernels.weigh(self._amplitudes * self._parameters.decay(ages))
        return self._kernels.added_to(density, points)


class Triggers:
    """Rates are those of the events that the law of magnitudes would give, whether or not they are listed."""

    # `_renew` sets these.
    _live: Ints
    _live_sources: Sources
    _settled_map: SettledMap
    _settled_groups: tuple[Floats, Floats]
    _renew_at: int

    def __init__(
        self, past: Events, chances: Floats, laws: Laws, options: Options, grid: Grid, area_km2: float
    ) -> None:
        """`chances` are those of being background, for the `past` events."""
        self._laws = laws
        self._options = options
        self._grid = grid
        self._delays = TaperedOmori(laws.parameters)
        self._background = Sharp(
            grid,
            area_km2,
            neighbours=options.neighbours,
            uniform_share=options.uniform_share if options.background == "smoothed" else 1,
        )
        self.blindness = past.blindness
        self.latest_day = float(past.days.max(initial=-np.inf))
        self._table: NDArray[Any] = np.zeros(0, _ROW)
        self._count = 0
        self._append(past, chances)
        sources = self._sources_from(0)
        self._measure(sources, Rings(sources, grid))
        self._renew()

    def add(self, event: Events, chance: float | None = None) -> None:
        """Takes the next event. Its `chance` of being background is worked out, unless the fit gave it."""
        (day,) = event.days
        self._table["expected"][self._live] += self._due(self._live, self.latest_day, day)
        parts = self._background.parts(sphere.points_km(event.longitude, event.latitude))
        children, background_chance = self._attribute(event, self._background.mixed(parts))
        if event.inside[0]:
            self._background.learn(parts[:, 0], background_chance)
        np.add.at(self._table["observed"], self._live_sources.event, children)
        self._live = np.append(self._live, self._count)
        self._append(event, background_chance if chance is None else chance)
        self.latest_day = day
        raised = after_shocks(event.days, event.excess)
        if self._options.incompleteness and len(raised.edges):
            self.blindness = self.blindness.raised_to(raised)
        self._draw_sources()
        if self._count >= self._renew_at:
            self._renew()

    def rates(self, today: float, waits: Floats) -> tuple[Floats, Floats]:
        """Aftershocks a day in the region after each wait, if no event comes first; and their parents' ages.

        Both have a row for each parent or merged group of parents, and a column for each wait.
        """
        fresh = self._live[-_FRESH:]
        days, counts = self._merged(self._live[:-_FRESH], today)
        days = np.concatenate([self._settled_groups[0], days, self._table["days"][fresh]])
        steady_counts = np.append(self._settled_groups[1], counts)[:, None].repeat(len(waits), axis=1)
        due = self._due(fresh, self.latest_day, today + waits[:, None])
        fresh_counts = self._offspring(fresh, due) * self._table["in_region"][fresh]
        ages = np.maximum(today - days, 0)[:, None] + waits
        delays = self._laws.parameters.decay(ages) / self._delays.norm()
        return np.vstack([steady_counts, fresh_counts.T]) * delays, ages

    def density(self, today: float, points: Floats) -> Floats:
        """Events a day and square km at `points`, the background included."""
        density = self._laws.background * self._background.mixed(self._background.parts(points))
        sources = self._live_sources
        if len(sources.event):
            offspring = self._offspring(sources.event, self._due(sources.event, self.latest_day, today))
            kernels = sources.kernels(offspring * sources.share, self._delays)
            every_pair = tree.preceding(np.full(len(points), len(offspring)))
            # An event at this very time has happened, so it counts.
            targets = np.column_stack([points, np.full(len(points), today + 1e-8)])
            density += pairs.triggering(self._laws.parameters, every_pair, targets, places(sources), kernels)[
                :, 0
            ]
        return self._settled_map.added_to(density, today, points)

    def _generic(self, sources: Sources) -> Floats:
        """Their aftershocks over all time, at the generic productivity."""
        return self._table["offspring"][sources.event] * sources.share

    def _offspring(self, rows: Ints, due: Floats | float = 0.0) -> Floats:
        """The aftershocks of these events over all time, once a further `due` have failed to come."""
        table = self._table
        factor = mean_factor(LONE_SHAPE, table["observed"][rows], table["expected"][rows] + due)
        return table["offspring"][rows] * (factor if self._options.sequences else np.ones_like(factor))

    def _due(self, rows: Ints, first: float, last: Floats | float) -> Floats:
        """The aftershocks of these events to be listed between two days, at their generic productivity."""
        table = self._table
        days = table["days"][rows]
        share = self._delays.later(first - days) - self._delays.later(last - days)
        recorded = self._laws.magnitudes.above(self.blindness.at(np.asarray(last)))
        return table["offspring"][rows] * table["visibility"][rows] * share * recorded

    def _attribute(self, event: Events, background_map: Floats) -> tuple[Floats, float]:
        """The chance that each live source triggered the event, and the chance that it is background."""
        place = places(event)
        background = self._laws.background * background_map
        steady = self._settled_map.added_to(background, event.days[0], place[:, :3])
        sources = self._live_sources
        kernels = sources.kernels(self._generic(sources), self._delays)
        parameters = self._laws.parameters
        children, _ = pairs.attribution(parameters, place, places(sources), kernels, steady, np.ones(1))
        return children, max(1 - children.sum(), 0) * background[0] / steady[0]

    def _merged(self, rows: Ints, today: float) -> tuple[Floats, Floats]:
        """For groups of events of about one age: their mean day, and their aftershocks in the region."""
        days = self._table["days"][rows]
        counts = self._offspring(rows) * self._table["in_region"][rows] + 1e-200
        group = np.floor(np.log(np.maximum(today - days, 0) + self._laws.parameters.c) / np.log(_AGE_RATIO))
        firsts = np.flatnonzero(np.diff(group, prepend=np.inf))
        totals = np.add.reduceat(counts, firsts)
        return np.add.reduceat(counts * days, firsts) / totals, totals

    def _append(self, events: Events, chances: Floats | float) -> None:
        rows = slice(self._count, self._count + len(events))
        self._count = rows.stop
        if self._count > len(self._table):
            self._table = np.append(self._table, np.zeros(self._count, _ROW))
        for name in COLUMNS:
            self._table[name][rows] = getattr(events, name)
        self._table["chance"][rows] = chances
        self._table["offspring"][rows] = events.offspring(self._laws.parameters, self._laws.magnitudes)[0]

    def _events_from(self, first: int) -> Events:
        columns = {name: self._table[name][first : self._count] for name in COLUMNS}
        return Events(**columns, blindness=self.blindness)

    def _sources_from(self, first: int) -> Sources:
        sources = Sources.of(self._events_from(first), self._laws.lowest if self._options.ruptures else None)
        return sources._replace(event=sources.event + first)

    def _measure(self, sources: Sources, rings: Rings) -> None:
        """Notes the share of these sources' aftershocks that fall in the region."""
        parameters = self._laws.parameters
        shares = rings.shares(parameters.core_km2(sources.excess), parameters.rho)[0]
        self._table["in_region"][sources.event] = 0
        np.add.at(self._table["in_region"], sources.event, np.maximum(shares, 0) * sources.share)

    def _unfinished(self, rows: Ints) -> Ints:
        magnitudes = self._laws.lowest + self._table["excess"][rows]
        return rows[ruptures.unfinished(self._table["days"][rows], magnitudes, self.latest_day)]

    def _draw_sources(self) -> None:
        """Adds the latest event's source, and draws again each rupture that this event may extend."""
        rows = np.append(self._unfinished(self._live[:-1]), self._live[-1])
        drawn = self._sources_from(rows[0])
        kept = self._live_sources
        if len(rows) > 1:
            drawn = drawn.where(np.isin(drawn.event, rows))
            kept = kept.where(~np.isin(kept.event, rows))
        self._measure(drawn, Rings(drawn, self._grid, largest=0))
        self._live_sources = kept.joined(drawn)

    def _renew(self) -> None:
        """Chooses the live events, settles the others, and brings the background's map up to date."""
        events = self._events_from(0)
        rows = np.arange(self._count)
        activity = self._offspring(rows) * self._laws.parameters.decay(self.latest_day - events.days)
        live = rows >= self._count - _LATEST
        live[np.argsort(np.where(live, 0, activity))[-_MOST_ACTIVE:]] = True
        live[self._unfinished(rows)] = True
        for name in ("observed", "expected"):
            self._table[name][rows[~live]] = 0
        sources = self._sources_from(0)
        self._live = rows[live]
        self._live_sources = sources.where(live[sources.event])
        settled = sources.where(~live[sources.event])
        amplitudes = self._generic(settled) / self._delays.norm()
        self._settled_map = SettledMap(settled, amplitudes, self._laws.parameters)
        self._settled_groups = self._merged(rows[~live], self.latest_day)
        self._background.update(events.where(events.inside), self._table["chance"][rows[events.inside]])
        # While there are few events, each changes the map much.
        self._renew_at = self._count + min(_RENEW_EVENTS, self._count // 8 + 1)
