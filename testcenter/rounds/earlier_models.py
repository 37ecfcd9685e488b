"""Superseded versions of the bundled models. A center takes one in when an experiment first names it."""

import zipfile
from contextlib import suppress
from datetime import datetime

from testcenter import bundled
from testcenter.core.errors import InputError
from testcenter.core.model import Model
from testcenter.formats.models.model_folder import read_model
from testcenter.rounds.workspace import scratch_folder
from testcenter.store import models
from testcenter.store.database import Session


def find_model(session: Session, wanted: str, now: datetime) -> Model:
    """As `models.find`, in a session that writes. The archive has a folder for each `name@version`.

    As in `besbn@1.0` for 1.0.1, a third number may be left out.
    """
    with suppress(InputError):
        return models.find(session, wanted)
    with zipfile.ZipFile(bundled.EARLIER_MODELS) as archive, scratch_folder() as work:
        folders = {name.partition("/")[0] for name in archive.namelist()}
        for folder in (f for f in folders if wanted in (f, f.rpartition(".")[0]) and "." in wanted):
            archive.extractall(work, [name for name in archive.namelist() if name.startswith(f"{folder}/")])
            models.add_bundled(session, [read_model(work / folder)], now, told_history=False)
    return models.find(session, wanted)
