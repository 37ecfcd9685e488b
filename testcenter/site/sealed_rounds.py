"""Reading the forecasts of rounds, in the forms that the pages need."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from testcenter.core.arrays import Floats
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.schedule import Round
from testcenter.results.round_scores import gridded
from testcenter.rounds.campaign import Campaign
from testcenter.site.raster import Raster


class SealedRound(NamedTuple):
    """A round's good forecasts by entrant. Those on the grid also have `rates`, and their sums `by_patch`."""

    round_: Round
    forecasts: Mapping[str, Forecast]
    rates: Mapping[str, Rates]
    by_patch: Mapping[str, Floats]


def read_rounds(
    campaign: Campaign, raster: Raster, wanted: Mapping[Round, Collection[str]]
) -> Iterator[SealedRound]:
    """Yields the rounds in order, each with the forecasts of the entrants that are `wanted` for it."""
    for round_, forecasts in campaign.forecasts(sorted(wanted), wanted.__getitem__):
        rates = gridded(campaign.experiment, forecasts)
        yield SealedRound(
            round_, forecasts, rates, {name: raster.sums(rates[name].by_cell) for name in rates}
        )
