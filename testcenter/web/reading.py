"""The routes that anyone may read. None shows an upload before its deadline, but to its own team."""

import tempfile
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Request, Response

from testcenter.center import Center
from testcenter.core.errors import InputError
from testcenter.core.names import slug
from testcenter.core.times import short
from testcenter.formats.models.model_input import cells_file
from testcenter.rounds.campaign import Campaign
from testcenter.seals.seal import Seal
from testcenter.store.queries import LISTINGS
from testcenter.web.context import Context, answer, attachment, named
from testcenter.web.teams import Teams

Form = Literal["csv", "dat", "xml", "hdf5", "zones"]


def routes(context: Context, teams: Teams) -> APIRouter:
    router, center = APIRouter(prefix="/api/experiments"), context.center

    @router.get("")
    async def experiments(request: Request) -> Response:
        def work() -> Response:
            listing = center.query(LISTINGS["experiments"])
            rows = [dict(zip(listing.columns, row, strict=True)) for row in listing.rows]
            return answer([{**row, "slug": slug(row["experiment"])} for row in rows])

        return await context.read(lambda: context.kept(request, "experiments", work))

    @router.get("/{experiment}")
    async def settings(experiment: str, request: Request) -> Response:
        """All that an author needs to make a forecast for the next round, but the catalog."""

        def work() -> Response:
            campaign = context.campaign(experiment)
            coming = context.next_round(campaign.experiment)
            return context.kept(
                request,
                ("settings", campaign.experiment.name, coming),
                lambda: answer({**_settings(campaign), "next_round": coming and asdict(coming)}),
            )

        return await context.read(work)

    @router.get("/{experiment}/cells.csv")
    async def cells(experiment: str, request: Request) -> Response:
        def work() -> Response:
            grid = context.campaign(experiment).experiment.grid
            return Response(cells_file(grid, "csv"), media_type="text/csv")

        return await context.read(lambda: context.kept(request, ("cells", experiment), work))

    @router.get("/{experiment}/leaderboard")
    async def leaderboard(experiment: str, request: Request) -> Response:
        """As `leaderboard --json`."""

        def work() -> Response:
            return answer(center.board(context.experiment_name(experiment)).to_dict())

        return await context.read(lambda: context.kept(request, ("leaderboard", experiment), work))

    @router.get("/{experiment}/forecasts")
    async def forecasts(experiment: str, request: Request) -> Response:
        """Every seal that counts, in the order of the rounds."""

        def work() -> Response:
            seals = context.campaign(experiment).seals
            key = "forecasts", experiment, len(seals)
            return context.kept(request, key, lambda: answer([_record(seal) for seal in seals.values()]))

        return await context.read(work)

    @router.get("/{experiment}/forecasts/{entrant}/{date}")
    async def forecast(
        experiment: str, entrant: str, date: str, request: Request, format: Form | None = None
    ) -> Response:
        """The seal of the round that holds `date`, or with `format` the forecast as `export` writes it.

        With its token, a team also gets its own upload while that is hidden.
        """
        is_own = await teams.is_sent_by(request, experiment, entrant)

        def work() -> Response:
            campaign = context.campaign(experiment)
            name = named(entrant, (listing.name for listing in campaign.entrants), "entrant")
            if is_own:
                campaign = Campaign.load(context.database, campaign.experiment.name)
            seal = _seal_of(campaign, name, context.date(campaign.experiment, date))
            if format is None:
                return answer(_record(seal))
            return context.kept(request, (seal.hash, format), lambda: _exported(center, seal, format))

        return await context.read(work)

    return router


def _settings(campaign: Campaign) -> dict[str, Any]:
    own = campaign.experiment
    entrants = [
        {"entrant": e.name, "slug": slug(e.name), "model": str(e.model), "kind": e.model.manifest.kind}
        | {"first_round": e.first_round, "withdrawn_at": e.withdrawn_at}
        for e in campaign.entrants
    ]
    zones = [{k: v for k, v in zone.items() if k != "chronology"} for zone in own.settings["zones"]]
    return {
        **own.settings,
        "magnitudes": own.target.magnitudes.tolist(),
        "zones": zones,
        "entrants": entrants,
    }


def _seal_of(campaign: Campaign, entrant: str, when: datetime) -> Seal:
    """Of rounds that overlap, the last to begin."""
    for (name, start), seal in reversed(list(campaign.seals.items())):
        if name == entrant and start <= when < seal.issue.round_end:
            return seal
    raise HTTPException(404, f"no forecast of this entrant for {short(when)} is public.")


def _exported(center: Center, seal: Seal, form: Form) -> Response:
    """The caller has decided who may see it, so it is exported as at its deadline."""
    issue = seal.issue
    with tempfile.TemporaryDirectory(prefix="testcenter-") as folder:
        path = Path(folder, f"forecast.{'csv' if form == 'zones' else form}")
        try:
            Center(center.folder, clock=lambda: issue.cutoff).export(
                issue.experiment, issue.entrant, issue.round_start, path, zones=form == "zones"
            )
        except InputError as error:
            raise InputError(error.cause) from None
        return attachment(path.name, path.read_bytes())


def _record(seal: Seal) -> dict[str, Any]:
    return {"seal": seal.hash, **seal.record}
