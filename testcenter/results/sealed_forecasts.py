"""A sealed forecast, read back with all that is needed to use it."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.arrays import Floats
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Experiment, check_entrant
from testcenter.core.forecast import Forecast, Rates
from testcenter.core.grid import Grid
from testcenter.core.times import short
from testcenter.results import pycsep_objects
from testcenter.rounds.campaign import Campaign
from testcenter.scoring.zones import zone_probabilities
from testcenter.seals.seal import Issue, of_entrant, seal_at

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SealedForecast:
    """One entrant's forecast for one round. `content` is what was sealed, and `issue` its record."""

    experiment: Experiment
    issue: Issue
    content: Forecast

    @classmethod
    def load(cls, campaign: Campaign, entrant: str, when: datetime) -> "SealedForecast":
        check_entrant(campaign.experiment.name, campaign.entrants, entrant)
        issue = _issue_at(campaign, entrant, when)
        content = campaign.stored(issue.sha256)
        if content is None:
            raise InputError(
                f"{quote(entrant)} failed the round from {short(issue.round_start)}: {issue.reason}"
            )
        return cls(campaign.experiment, issue, Forecast.from_bytes(content))

    @property
    def start(self) -> datetime:
        return self.issue.round_start

    @property
    def end(self) -> datetime:
        return self.issue.round_end

    @property
    def grid(self) -> Grid:
        return self.experiment.grid

    @property
    def magnitudes(self) -> Floats:
        """The left edges of the bins."""
        return self.experiment.target.magnitudes

    @cached_property
    def gridded(self) -> Rates | None:
        """The rates that are scored and drawn. Of catalogs with no stated mean, they are estimated."""
        return self.content.gridded(self.grid, self.magnitudes)

    @cached_property
    def plain_rates(self) -> Rates | None:
        """The rates that are handed out. Of catalogs with no stated mean, they are the plain mean."""
        return self.content.plain_rates(self.grid, self.magnitudes)

    @property
    def rates(self) -> Floats:
        """Expected earthquakes, by cell and magnitude bin. Of simulated catalogs, their mean."""
        if self.plain_rates is None:
            raise InputError(f"{quote(self.issue.entrant)} forecasts zones only. Its chances are in `zones`.")
        return self.plain_rates.table()

    @property
    def zones(self) -> dict[str, float]:
        """Each zone's chance of at least one earthquake."""
        names = (zone.name for zone in self.experiment.zones)
        return dict(zip(names, zone_probabilities(self.content, self.experiment).tolist(), strict=True))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each cell and magnitude bin; or for each zone, if it forecasts only those."""
        import pandas as pd

        if self.plain_rates is None:
            return pd.DataFrame(self.zones.items(), columns=["zone", "probability"])
        cells, bins = (index.ravel() for index in np.indices(self.plain_rates.shape))
        places = {
            "cell": cells,
            "longitude": self.grid.longitude[cells],
            "latitude": self.grid.latitude[cells],
        }
        return pd.DataFrame({**places, "magnitude": self.magnitudes[bins], "rate": self.rates.ravel()})

    def to_pycsep(self) -> Any:
        """A `GriddedForecast` with the round's times, or for simulated catalogs a `CatalogForecast`."""
        about = (self.experiment, self.issue.entrant, self.start, self.end)
        if self.content.simulations is not None:
            return pycsep_objects.catalog_forecast(self.content.simulations, *about)
        return pycsep_objects.gridded_forecast(self.rates, *about)


def _issue_at(campaign: Campaign, entrant: str, when: datetime) -> Issue:
    seals = of_entrant(campaign.seals.values(), entrant)
    if seal := seal_at(seals, when):
        return seal.issue
    span = "none yet"
    if seals:
        span = f"from {short(seals[0].issue.round_start)} to {short(seals[-1].issue.round_end)}"
    raise InputError(f"{quote(entrant)} has no forecast for {short(when)}; it has {span}.")
