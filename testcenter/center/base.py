"""What every group of the API's methods shares."""

from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from testcenter import bundled
from testcenter.core import times
from testcenter.core.model import ModelFolder
from testcenter.formats.models.model_folder import MANIFEST, read_model
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.store import models, queries
from testcenter.store.database import Database

if TYPE_CHECKING:
    import pandas as pd

Place = str | PathLike[str]


class Base:
    def __init__(
        self, folder: Place = ".", *, progress: Progress | None = None, clock: Clock = times.now
    ) -> None:
        self.folder = Path(folder).absolute()
        self._database = Database(self.folder)
        self._progress = progress or Progress()
        self._clock = clock

    def sql(self, query: str) -> "pd.DataFrame":
        """One read-only query."""
        import pandas as pd

        answer = self.query(query)
        return pd.DataFrame(answer.rows, columns=answer.columns)

    def query(self, query: str) -> queries.Answer:
        """As `sql`, in plain Python values."""
        with self._database.reading() as session:
            return queries.run(session, query)

    def _add_bundled_models(self) -> None:
        """Adds those that are missing, as in a center that an earlier release made."""
        folders = _models_in(bundled.MODELS)
        with self._database.writing() as session:
            models.add_bundled(session, folders, self._clock())

    def _note(self, *texts: str) -> None:
        for text in texts:
            self._progress.note(text)


@cache  # reading them is most of what adding an experiment or an entrant costs
def _models_in(folder: Path) -> list[ModelFolder]:
    return [read_model(manifest.parent) for manifest in sorted(folder.glob(f"*/{MANIFEST}"))]
