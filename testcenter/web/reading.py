"""The routes that anyone may read. None shows an upload before its deadline."""

import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Response

from testcenter.core.errors import InputError
from testcenter.core.names import slug
from testcenter.core.seal import Seal
from testcenter.core.times import short
from testcenter.formats.models.model_input import cells_file
from testcenter.store.queries import LISTINGS
from testcenter.web.context import Context, answer, named

Form = Literal["csv", "dat", "xml", "hdf5", "zones"]


def routes(context: Context) -> APIRouter:
    router, center = APIRouter(prefix="/api/experiments"), context.center

    @router.get("")
    def experiments() -> Response:
        with context.turn:
            listing = center.query(LISTINGS["experiments"])
        rows = [dict(zip(listing.columns, row, strict=True)) for row in listing.rows]
        return answer([{**row, "slug": slug(row["experiment"])} for row in rows])

    @router.get("/{experiment}")
    def settings(experiment: str) -> Response:
        """All that an author needs to make a forecast for the next round, but the catalog."""
        with context.turn:
            campaign = context.campaign(experiment)
        own, coming = campaign.experiment, context.next_round(campaign.experiment)
        entrants = [
            {"entrant": e.name, "slug": slug(e.name), "model": str(e.model), "kind": e.model.manifest.kind}
            | {"first_round": e.first_round, "withdrawn_at": e.withdrawn_at}
            for e in campaign.entrants
        ]
        more = {"magnitudes": own.target.magnitudes.tolist(), "next_round": coming and asdict(coming)}
        more["zones"] = [
            {k: v for k, v in zone.items() if k != "chronology"} for zone in own.settings["zones"]
        ]
        return answer({**own.settings, **more, "entrants": entrants})

    @router.get("/{experiment}/cells.csv")
    def cells(experiment: str) -> Response:
        with context.turn:
            grid = context.campaign(experiment).experiment.grid
            return Response(cells_file(grid, "csv"), media_type="text/csv")

    @router.get("/{experiment}/leaderboard")
    def leaderboard(experiment: str) -> Response:
        """As `leaderboard --json`."""
        with context.turn:
            return answer(center.board(context.experiment_name(experiment)).to_dict())

    @router.get("/{experiment}/forecasts")
    def forecasts(experiment: str) -> Response:
        """Every seal, in the order of the rounds."""
        with context.turn:
            return answer([_record(seal) for seal in context.campaign(experiment).seals.values()])

    @router.get("/{experiment}/forecasts/{entrant}/{date}")
    def forecast(experiment: str, entrant: str, date: str, format: Form | None = None) -> Response:
        """The seal of the round that holds `date`, or with `format` the forecast as `export` writes it."""
        with context.turn:
            campaign = context.campaign(experiment)
            name = named(entrant, (listing.name for listing in campaign.entrants), "entrant")
            when = context.date(campaign.experiment, date)
            own = (seal for seal in campaign.seals.values() if seal.issue.entrant == name)
            seal = next((s for s in own if s.issue.round_start <= when < s.issue.round_end), None)
            if seal is None:
                raise HTTPException(404, f"no forecast of this entrant for {short(when)} is public.")
            if format is None:
                return answer(_record(seal))
            with tempfile.TemporaryDirectory(prefix="testcenter-") as folder:
                path = Path(folder, f"forecast.{'csv' if format == 'zones' else format}")
                try:
                    center.export(campaign.experiment.name, name, when, path, zones=format == "zones")
                except InputError as error:
                    raise InputError(error.cause) from None
                headers = {"Content-Disposition": f'attachment; filename="{path.name}"'}
                return Response(path.read_bytes(), headers=headers, media_type="application/octet-stream")

    return router


def _record(seal: Seal) -> dict[str, Any]:
    return {"seal": seal.hash, **seal.record}
