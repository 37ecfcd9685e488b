"""Writing, checking and adding models."""

from collections.abc import Mapping
from os import fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.center import questions
from testcenter.center.base import Base, Place
from testcenter.core.model import Model
from testcenter.operations import submissions
from testcenter.operations.model_check import check_model
from testcenter.operations.question import Trial
from testcenter.operations.scaffold import new_model
from testcenter.rounds.progress import Progress
from testcenter.store import models, queries

if TYPE_CHECKING:
    import pandas as pd


class Models(Base):
    @staticmethod
    def new_model(folder: Place, *, language: str = "python") -> Path:
        """Writes a small working model, in `python` or `awk`."""
        return new_model(Path(folder), language)

    @staticmethod
    def check_model(
        folder: Place,
        options: Mapping[str, Any] | None = None,
        *,
        commit: str | None = None,
        subfolder: str | None = None,
        allow_unsandboxed: bool = False,
        progress: Progress | None = None,
    ) -> Trial:
        """Runs the model on a sample round. It is named as for `add_model`."""
        model, _ = submissions.fetch_model(fspath(folder), commit, subfolder)
        kind = questions.named(model.manifest.kind)
        return check_model(
            kind, model, options or {}, allow_unsandboxed=allow_unsandboxed, progress=progress or Progress()
        )

    def add_model(
        self,
        folder: Place,
        *,
        commit: str | None = None,
        subfolder: str | None = None,
        allow_unsandboxed: bool = False,
    ) -> Model:
        """Stores a copy under its content hash, and builds its requirements or pulls its image.

        `folder` may also be a zip or tar archive, or with `commit` a git repository's URL.
        """
        model, origin = submissions.fetch_model(fspath(folder), commit, subfolder)
        return submissions.add_model(
            self._database,
            model,
            origin,
            allow_unsandboxed=allow_unsandboxed,
            clock=self._clock,
            progress=self._progress,
        )

    def model_options(self, model: str) -> "pd.DataFrame":
        """Each option of a stored model, with its default, what it allows and its line of help."""
        import pandas as pd

        with self._database.reading() as session:
            manifest = models.find(session, model).manifest
        rows = [
            (name, default, str(option or ""), option.help if option else "")
            for name, default in (manifest.options or {}).items()
            for option in [manifest.declared.get(name)]
        ]
        return pd.DataFrame(rows, columns=["option", "default", "allows", "help"], dtype=object)

    def models(self) -> "pd.DataFrame":
        return self.sql(queries.LISTINGS["models"])
