"""What an ensemble is given: the other entrants' forecasts for the round, and how their earlier ones did."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from testcenter.core.arrays import EDGE_TOLERANCE
from testcenter.core.catalog import Catalog
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast
from testcenter.core.schedule import Round
from testcenter.formats.models.ensemble_input import PeerHistory, current_files
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import observe
from testcenter.scoring.zones import zone_probabilities
from testcenter.seismology import target_events
from testcenter.store import catalogs
from testcenter.store.catalogs import CatalogVersion

_SMALLER_BY = 1.0  # in magnitude


def peer_files(campaign: Campaign, ensemble: Entrant, rounds: Sequence[Round]) -> Iterator[dict[str, bytes]]:
    """The files for each of `rounds`. It is quickest if they are in the order of their cut-offs.

    A round's past is the scheduled rounds that ended by its cut-off.
    """
    experiment = campaign.experiment
    names = [entrant.name for entrant in campaign.entrants if not entrant.model.manifest.reads_forecasts]
    zones = [zone.name for zone in experiment.zones]
    reads_small_events = ensemble.model.manifest.reads_small_events

    def answers(forecasts: Mapping[str, Forecast]) -> tuple[dict, dict]:
        # An ensemble that an earlier release stored was given plain means, and must rerun as it was sealed.
        rates_of = Forecast.gridded if ensemble.model.told_history else Forecast.plain_rates
        rates = {}
        for name, forecast in forecasts.items():
            if (peer_rates := rates_of(forecast, experiment.grid, experiment.target.magnitudes)) is not None:
                rates[name] = peer_rates
        return rates, {name: zone_probabilities(forecast, experiment) for name, forecast in forecasts.items()}

    in_use: CatalogVersion | None = None
    known_until: datetime | None = None
    for round_, forecasts in campaign.forecasts(rounds, lambda _: names):
        version = (campaign.input_versions(round_) or {})[experiment.catalog]
        # A triggered round can start before a scheduled one, and yet have the later cut-off.
        knows_too_much = known_until is not None and round_.cutoff < known_until
        known_until = round_.cutoff
        if version != in_use or knows_too_much:
            in_use = version
            history = PeerHistory(zones, small_events=reads_small_events)
            last_cutoff = max(later.cutoff for later in rounds)
            past = [
                r for r in campaign.scheduled if r.end <= last_cutoff and version.tells_of(r.start, r.end)
            ]
            with campaign.database.reading() as session:
                catalog = catalogs.load(session, version)
            observed = observe(experiment, catalog, version.coverage, past) if past else {}
            small = _small_events(catalog, experiment) if reads_small_events else catalog[:0]
            small_cells = experiment.grid.locate(small.longitude, small.latitude)
            earlier = campaign.forecasts(past, lambda _: names)
            waiting = past[::-1]
        while waiting and waiting[-1].end <= round_.cutoff:
            seen = observed[waiting.pop()]
            finished, past_forecasts = next(earlier)
            cells = small_cells[small.count_before(finished.start) : small.count_before(finished.end)]
            history.add(finished.start, *answers(past_forecasts), seen.events.cells, seen.zone_outcome, cells)
        yield {**current_files(*answers(forecasts), experiment.target.magnitudes, zones), **history.files()}


def _small_events(catalog: Catalog, experiment: Experiment) -> Catalog:
    """Those that would be targets if they were larger."""
    least = experiment.target.min_magnitude
    lowered = replace(experiment.target, min_magnitude=max(least - _SMALLER_BY, -5), max_magnitude=least)
    events = target_events(catalog, experiment.grid, replace(lowered, magnitude_step=_SMALLER_BY))
    return events[events.magnitude + EDGE_TOLERANCE < least]
