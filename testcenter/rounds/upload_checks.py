"""What an uploading team is told before its forecast is sealed, and the input that it can work from."""

import io
import json
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.forecast import Forecast
from testcenter.core.schedule import Round
from testcenter.formats.models.model_output import check_explanation
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import stored_input
from testcenter.rounds.inputs import InputMaker
from testcenter.rounds.observations import history_of
from testcenter.rounds.workspace import scratch_folder
from testcenter.seismology import target_events
from testcenter.store import catalogs
from testcenter.store.database import Database

_UNUSUAL = 10  # times the usual number, or a part of it
_USUAL_OVER = timedelta(days=3652)
_PARTS = {"tables": {"columns", "rows"}, "curves": {"x", "series"}, "graphs": {"nodes", "edges"}}


def review(
    database: Database, experiment: Experiment, round_: Round, forecast: Forecast, explanation: bytes | None
) -> dict[str, Any]:
    """The `expected` number of target events in the round, the `usual` number, and `warnings`."""
    rates = forecast.gridded(experiment.grid, experiment.target.magnitudes)
    expected = None if rates is None else rates.total
    usual = _usual_count(database, experiment, round_)
    warnings = list(_explanation_warnings(explanation)) if explanation is not None else []
    if expected is not None and usual and not 1 / _UNUSUAL <= expected / usual <= _UNUSUAL:
        warnings.append(
            f"it expects {expected:.3g} events, {expected / usual:.3g} times the usual {usual:.3g}. A rate "
            f"is the number of events of M{experiment.target.min_magnitude:g}+ in one cell in this round."
        )
    return {"expected": expected, "usual": usual, "warnings": warnings}


def _usual_count(database: Database, experiment: Experiment, round_: Round) -> float | None:
    """The mean number of target events in a time as long as the round, over the last ten years known."""
    with database.reading() as session:
        version = catalogs.versions(session, experiment.catalog)[-1]
        catalog = catalogs.load(session, version)
    history = history_of(experiment, catalog, version.coverage).before(round_.cutoff)
    if history.through is None:
        return None
    lately = history.between(history.through - _USUAL_OVER, None)
    count = int(lately.holds(target_events(catalog, experiment.grid, experiment.target).time).sum())
    return count * ((round_.end - round_.start) / timedelta(days=lately.days))


def _explanation_warnings(content: bytes) -> Iterator[str]:
    try:
        check_explanation(content)
        document = json.loads(content)
    except InputError as error:
        yield f"{error} It would be left out."
        return
    except ValueError:  # the center's own reader forgives more
        return
    for key, parts in document.items():
        needed = _PARTS.get(key, set())
        if key not in ("notes", *_PARTS) or not isinstance(parts, list):
            yield f"explain.json: {key[:40]} is no list of notes, tables, curves or graphs: it shows raw."
        elif needed and not all(isinstance(part, dict) and needed <= part.keys() for part in parts):
            yield f"explain.json: each of its {key} needs {' and '.join(sorted(needed))}, or it shows raw."


def input_zip(campaign: Campaign, entrant: Entrant, round_: Round) -> bytes:
    """What a hosted model would get if the round were issued now."""
    versions = campaign.input_versions(round_)
    if versions is None:
        raise InputError("no version of the catalog was known at this round's cut-off.")
    packed = io.BytesIO()
    with (
        scratch_folder() as work,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        maker = InputMaker(campaign.experiment, partial(stored_input, campaign.database), work)
        inputs = maker.make(entrant, round_, "forecast", versions, {}, campaign.data_versions(round_))
        for name, content in inputs.files.items():
            archive.writestr(name, content.read_bytes() if isinstance(content, Path) else bytes(content))
    return packed.getvalue()
