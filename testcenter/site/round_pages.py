"""A page for each round, the slider through them, and the current forecast.

A round's folder is taken over from the earlier site unless something that it shows has changed.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from testcenter.core.catalog import COLUMNS
from testcenter.core.forecast import Forecast
from testcenter.core.names import slug
from testcenter.core.schedule import Round
from testcenter.core.times import from_numpy
from testcenter.rounds.progress import Progress
from testcenter.site import atlas
from testcenter.site.current import current_values
from testcenter.site.gains import Gains
from testcenter.site.maps import MOST_EVENTS, UNIT_KM2, Maps, Scale
from testcenter.site.memo import Memo, key_of
from testcenter.site.page import Page
from testcenter.site.results import Results, SealedRound, round_name
from testcenter.site.shocks import chips, starting_shock
from testcenter.site.wording import day

_ROUNDS_WORTH_A_CORE = 10


def write_rounds(home: Page, results: Results, gains: Gains, progress: Progress) -> Maps | None:
    """Writes all those pages, and returns the maker of their maps, if there are maps.

    The forecasts that are read go to `gains` too, so that none is read twice.
    """
    campaign, experiment = results.campaign, results.experiment
    rounds = campaign.issued
    maps = rate_maps(home.memo, results)
    stale = {}
    for number, round_ in enumerate(rounds):
        page = home.at("rounds", round_name(round_.start), subject=f"the round from {day(round_.start)}")
        around = {
            "earlier": round_name(rounds[number - 1].start) if number else None,
            "later": round_name(rounds[number + 1].start) if number + 1 < len(rounds) else None,
        }
        key = key_of(maps and maps.scale, around, _contents(results, round_, home.draft.forecasts))
        if round_ == results.current or not page.take_over(key):
            stale[round_] = (page, key, around)

    def write(sealed: SealedRound) -> dict[str, Any]:
        page, key, around = stale[sealed.round_]
        view = _view(page, results, sealed, maps)
        shown = page.render("round/view.html", experiment=experiment, view=view)
        page.file("view.js", atlas.script("showRound", view["name"], shown))
        if maps:
            page.file("cells.js", atlas.script("useCells", view["name"], _map_data(results, sealed, maps)))
        page.write_lasting(key, "round.html", experiment=experiment, view=view, shown=Markup(shown), **around)
        return view

    current: SealedRound | None = None
    current_view: dict[str, Any] | None = None

    def to_write() -> Iterator[SealedRound]:
        """The stale rounds but the current one, which is written here since other pages show it too."""
        nonlocal current, current_view
        for sealed in results.read_rounds(wanted):
            gains.add(sealed)
            if sealed.round_ == results.current:
                current, current_view = sealed, write(sealed)
            elif sealed.round_ in stale:
                yield sealed
                continue
            progress.advance()

    everyone = [entrant.name for entrant in campaign.entrants]
    wanted = gains.wanted | dict.fromkeys(stale, everyone)
    if wanted:
        progress.begin("Drawing rounds", len(wanted))
    most_cores = len(stale) // _ROUNDS_WORTH_A_CORE if campaign.has_small_forecasts else 1
    home.draft.write_each(write, to_write(), most_cores, progress)

    if maps:
        atlas.write_atlas(home, experiment, maps)
    shared = {"experiment": experiment, "results": results, "view": current_view}
    name = current_view and current_view["name"]
    page = home.at("rounds")
    listing = page.table("rounds", "Rounds", _listing(results), ["round"])
    page.write("rounds.html", listing=listing, chips=chips(results), **shared)
    page = home.at("current")
    values = current_values(page, results, current, maps, progress)
    page.write("current.html", base=f"../rounds/{name}/", **values, **shared)
    return maps


def map_caption(name: str, round_: Round) -> str:
    return f"{name[:24]}, {day(round_.start)} to {day(round_.end)}"


def rate_maps(memo: Memo, results: Results) -> Maps | None:
    """The maker of the forecasts' maps, or None if there is no gridded forecast yet.

    The first such forecast sets the scale, the baseline's if possible, so that later rounds cannot move it.
    """
    campaign, experiment = results.campaign, results.experiment
    names = [entrant.name for entrant in campaign.entrants if entrant.model.manifest.kind != "zones"]
    names.sort(key=lambda name: name != experiment.baseline)
    first = next(((r, name) for r in campaign.issued for name in names if campaign.good_hash(name, r)), None)
    if first is None:
        return None
    round_, name = first

    def total() -> float:
        _, forecasts = next(campaign.forecasts([round_], lambda _: [name]))
        rates = forecasts[name].gridded(experiment.grid, experiment.target.magnitudes)
        return rates.total if rates and rates.total > 1e-12 else 1.0

    expected = memo.once(key_of("total", campaign.good_hash(name, round_)), total)
    scale = Scale.of_rates(expected * UNIT_KM2 / results.raster.area_km2.sum())
    return Maps(memo, experiment, results.raster, scale)


def _contents(results: Results, round_: Round, published: set[str]) -> list[Any]:
    """All that can change on the round's page."""
    seen = results.observed[round_]
    scored = results.scored.get(round_.start, {}).values()
    return [
        results.states[round_],
        results.missed.get(round_.start),
        starting_shock(results, round_),
        [
            (s.sequence, s.previous, s.sealed_at.timestamp(), s.issue.sha256, s.issue.sha256 in published)
            for s in results.seals_of(round_)
        ],
        [(row.entrant, row.basis, row.catalog_version) for row in scored],
        [getattr(seen.targets, column).tolist() for column in COLUMNS],
        seen.zone_reference.tolist(),
        # Learnt alarms depend on the earlier rounds.
        [row.evidence.zones.alarm for row in scored if row.evidence.zones],
        None if round_.start in results.scored else len(results.rows),
        results.revised_in.get(round_.start),
    ]


def _map_data(results: Results, sealed: SealedRound, maps: Maps) -> dict[str, Any]:
    """What the interactive map needs of one round. `statuses` holds those that failed or were late."""
    round_ = sealed.round_
    data = atlas.round_cells(maps, sealed, results.observed[round_])
    gridded = {entrant.name for entrant in results.campaign.gridded}
    issues = [seal.issue for seal in results.seals_of(round_) if seal.issue.entrant in gridded]
    data["statuses"] = {issue.entrant: issue.status for issue in issues if issue.status != "sealed"}
    if start := starting_shock(results, round_):
        data["shock"] = atlas.shock_data(maps, results.experiment.grid, start.shock)
        data["shock"] |= atlas.responses(results.experiment.grid, start.shock, sealed)
        data["shock"]["heldBy"] = start.held_by
    return data


def _listing(results: Results) -> list[dict[str, Any]]:
    rows = []
    for round_, state in results.states.items():
        statuses = [seal.issue.status for seal in results.seals_of(round_)]
        rows.append(
            {
                "round": round_name(round_.start),
                **{key: getattr(round_, key) for key in ("start", "end", "cutoff")},
                "trigger_magnitude": round_.trigger and round_.trigger.magnitude,
                "trigger_gone": results.is_trigger_gone(round_),
                "state": state,
                **{status: statuses.count(status) for status in ("sealed", "failed", "late")},
                "events": None if state == "upcoming" else len(results.observed[round_].targets),
                "largest": max(results.observed[round_].targets.magnitude.tolist(), default=None),
            }
        )
    return rows


def _view(page: Page, results: Results, sealed: SealedRound, maps: Maps | None) -> dict[str, Any]:
    """Writes the round's maps and tables, and returns the values for its template."""
    round_, by_patch = sealed.round_, sealed.by_patch
    campaign = results.campaign
    events = results.observed[round_].targets
    scored = results.scored.get(round_.start, {})
    baseline = results.experiment.baseline
    drawn = {}
    if maps:
        layer = maps.events(events)
        for name, expected in by_patch.items():
            svg = maps.draw(expected * UNIT_KM2 / maps.raster.area_km2, map_caption(name, round_), layer)
            drawn[name] = page.figure(f"map-{slug(name)}", f"Map of the forecast by {name}", svg)
    losses = {name: row.evidence.grid.poisson for name, row in scored.items() if row.evidence.grid}
    entrants = [entrant for entrant in campaign.entrants if (entrant.name, round_.start) in campaign.seals]
    seals = []
    for seal in results.seals_of(round_):
        name = seal.issue.entrant
        row = {
            "entrant": name,
            "status": seal.issue.status,
            "reason": seal.issue.reason,
            "expected": float(by_patch[name].sum()) if name in by_patch else None,
            "gain": losses[baseline] - losses[name] if {baseline, name} <= losses.keys() else None,
            "isolation": seal.issue.isolation,
            "sealed_at": seal.sealed_at,
            "sequence": seal.sequence,
            "sha256": seal.issue.sha256,
            "seal": seal.hash,
            "published": seal.issue.sha256 in page.draft.forecasts,
        }
        seals.append(row)
    columns = [map(from_numpy, events.time), *(getattr(events, column).tolist() for column in COLUMNS[1:])]
    listed = [dict(zip(COLUMNS, event, strict=True)) for event in zip(*columns, strict=True)]
    tests = [{"entrant": name, **vars(result)} for name, row in scored.items() for result in row.results]
    zones = _zones(results, round_, sealed.forecasts)
    return {
        "name": round_name(round_.start),
        "round": round_,
        "state": results.states[round_],
        "trigger_gone": results.is_trigger_gone(round_),
        "missed": results.missed.get(round_.start),
        "outdated": any(row.events != len(events) for row in scored.values()),
        "revisions": results.revised_in.get(round_.start, ()),
        "entrants": {entrant.name: entrant for entrant in entrants},
        "labels": {
            e.name: {"baseline": e.name == baseline, "ensemble": e.model.manifest.reads_forecasts}
            for e in entrants
        },
        "lapses": {row["entrant"]: row["status"] for row in seals if row["status"] != "sealed"},
        "has_baseline": bool(campaign.good_hash(baseline, round_)),
        "maps": maps,
        "drawn": drawn,
        "most_events": MOST_EVENTS,
        "forecasts": page.table("forecasts", "Forecasts and their seals", seals),
        "events": page.table("events", "The earthquakes that count", listed, COLUMNS),
        "tests": tests and page.table("tests", "Consistency tests", tests),
        "zones": zones and page.table("zones", "Zone probabilities", zones),
    }


def _zones(results: Results, round_: Round, forecasts: Mapping[str, Forecast]) -> list[dict[str, Any]]:
    """A row for each zone and entrant. A quiet zone's outcome is unknown until the round is scored."""
    experiment = results.experiment
    scored = results.scored.get(round_.start, {})
    answers = {
        name: results.zone_answers(name, round_, forecast)
        for name, forecast in forecasts.items()
        if experiment.zones
    }
    return [
        {
            "zone": zone.name,
            "min_magnitude": zone.min_magnitude,
            "entrant": name,
            "probability": answer.probability[number],
            "alarm": answer.alarm[number],
            "usual": answer.reference[number],
            "outcome": answer.outcome[number] or (False if name in scored else None),
        }
        for number, zone in enumerate(experiment.zones)
        for name, answer in answers.items()
    ]
