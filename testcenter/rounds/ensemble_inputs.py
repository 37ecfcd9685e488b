"""What an ensemble is given: the other entrants' forecasts for the round, and how their earlier ones did."""

from collections.abc import Iterator, Mapping, Sequence

from testcenter.core.forecast import Forecast
from testcenter.core.schedule import Round
from testcenter.formats.models.ensemble_input import PeerHistory, current_files
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.observations import observe_stored
from testcenter.scoring.zones import zone_probabilities
from testcenter.store.catalogs import CatalogVersion


def peer_files(campaign: Campaign, rounds: Sequence[Round]) -> Iterator[dict[str, bytes]]:
    """The files for each of `rounds`, which are in order. A round's past is what ended by its cut-off."""
    experiment = campaign.experiment
    names = [entrant.name for entrant in campaign.entrants if not entrant.model.manifest.reads_forecasts]
    zones = [zone.name for zone in experiment.zones]

    def answers(forecasts: Mapping[str, Forecast]) -> tuple[dict, dict]:
        gridded = {
            name: f.gridded(experiment.grid, experiment.target.magnitudes) for name, f in forecasts.items()
        }
        rates = {name: own for name, own in gridded.items() if own is not None}
        return rates, {name: zone_probabilities(forecast, experiment) for name, forecast in forecasts.items()}

    in_use: CatalogVersion | None = None
    for round_, forecasts in campaign.forecasts(rounds, lambda _: names):
        version = (campaign.input_versions(round_) or {})[experiment.catalog]
        if version != in_use:
            in_use, history = version, PeerHistory(zones)
            past = [r for r in campaign.issued if version.reaches(r.end) and r.end <= rounds[-1].cutoff]
            observed = observe_stored(campaign, version, past)
            earlier, waiting = campaign.forecasts(past, lambda _: names), past[::-1]
        while waiting and waiting[-1].end <= round_.cutoff:
            seen = observed[waiting.pop()]
            finished, old = next(earlier)
            history.add(finished.start, *answers(old), seen.events.cells, seen.zone_outcome)
        yield {**current_files(*answers(forecasts), experiment.target.magnitudes, zones), **history.files()}
