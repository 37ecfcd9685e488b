"""The routes that anyone may read. Before its deadline, an upload is shown only to its own team."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Request, Response

from testcenter.center import Center
from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.names import slug
from testcenter.core.schedule import Round
from testcenter.core.times import short
from testcenter.formats.models.model_input import cells_file
from testcenter.results.slices import Slice
from testcenter.rounds.campaign import Campaign
from testcenter.seals.seal import Seal, of_entrant, seal_at
from testcenter.store.queries import LISTINGS
from testcenter.web.context import Context, answer, attachment, named
from testcenter.web.teams import Teams

Form = Literal["csv", "dat", "xml", "hdf5", "zones"]


def routes(context: Context, teams: Teams) -> APIRouter:
    router = APIRouter(prefix="/api/experiments")
    center = context.center

    @router.get("")
    async def experiments(request: Request) -> Response:
        def work() -> Response:
            listing = center.query(LISTINGS["experiments"])
            rows = [dict(zip(listing.columns, row, strict=True)) for row in listing.rows]
            return answer([{**row, "slug": slug(row["experiment"])} for row in rows])

        return await context.read(lambda: context.cached(request, "experiments", work))

    @router.get("/{experiment}")
    async def settings(experiment: str, request: Request) -> Response:
        """All that an author needs to make a forecast for the next round, but the catalog."""

        def work() -> Response:
            campaign = context.campaign(experiment)
            next_round = campaign.experiment.schedule.next_round(context.clock())
            key = "settings", campaign.experiment.name, next_round
            return context.cached(
                request, key, lambda: _settings(campaign.experiment, campaign.entrants, next_round)
            )

        return await context.read(work)

    @router.get("/{experiment}/cells.csv")
    async def cells(experiment: str, request: Request) -> Response:
        def work() -> Response:
            grid = context.campaign(experiment).experiment.grid
            return Response(cells_file(grid, "csv"), media_type="text/csv")

        return await context.read(lambda: context.cached(request, ("cells", experiment), work))

    @router.get("/{experiment}/leaderboard")
    async def leaderboard(experiment: str, request: Request, complete_rounds: bool = False) -> Response:
        """As `leaderboard --json`."""

        def work() -> Response:
            part = Slice(complete_rounds=complete_rounds)
            return answer(center.board(context.experiment_name(experiment), part).to_dict())

        key = "leaderboard", experiment, complete_rounds
        return await context.read(lambda: context.cached(request, key, work))

    @router.get("/{experiment}/forecasts")
    async def forecasts(experiment: str, request: Request) -> Response:
        """Every seal that counts, in the order of the rounds."""

        def work() -> Response:
            seals = context.campaign(experiment).seals
            key = "forecasts", experiment, len(seals)
            return context.cached(request, key, lambda: answer([_record(seal) for seal in seals.values()]))

        return await context.read(work)

    @router.get("/{experiment}/forecasts/{entrant}/{date}")
    async def forecast(
        experiment: str, entrant: str, date: str, request: Request, format: Form | None = None
    ) -> Response:
        """The seal of the round that holds `date`, or with `format` the forecast as `export` writes it.

        With its token, a team also gets its own upload while that is hidden.
        """
        is_teams_own = await teams.is_sent_by(request, experiment, entrant)

        def work() -> Response:
            campaign = context.campaign(experiment)
            name = named(entrant, (listing.name for listing in campaign.entrants), "entrant")
            if is_teams_own:
                campaign = Campaign.load(context.database, campaign.experiment.name)
            when = context.date(campaign.experiment, date)
            seal = seal_at(of_entrant(campaign.seals.values(), name), when)
            if seal is None:
                raise HTTPException(404, f"no forecast of this entrant for {short(when)} is public.")
            if format is None:
                return answer(_record(seal))
            return context.cached(request, (seal.hash, format), lambda: _exported(center, seal, format))

        return await context.read(work)

    return router


def _settings(experiment: Experiment, entrants: Sequence[Entrant], next_round: Round | None) -> Response:
    listed = [
        {"entrant": e.name, "slug": slug(e.name), "model": str(e.model), "kind": e.model.manifest.kind}
        | {"first_round": e.first_round, "withdrawn_at": e.withdrawn_at}
        for e in entrants
    ]
    zones = [{k: v for k, v in zone.items() if k != "chronology"} for zone in experiment.settings["zones"]]
    settings = {**experiment.settings, "magnitudes": experiment.target.magnitudes.tolist(), "zones": zones}
    return answer({**settings, "entrants": listed, "next_round": asdict(next_round) if next_round else None})


def _exported(center: Center, seal: Seal, form: Form) -> Response:
    """The caller has checked who may see it. A clock set to the deadline lets `export` show an upload."""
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
