"""Writing, checking, trying and adding models."""

from collections.abc import Mapping
from os import fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.authoring import logs, submissions, trying
from testcenter.authoring.model_check import check_model, first_run
from testcenter.center import questions
from testcenter.center.base import Base, Place
from testcenter.core.errors import InputError
from testcenter.core.model import Model
from testcenter.core.times import When, maybe_utc, utc
from testcenter.formats.models.model_folder import MANIFEST
from testcenter.rounds.campaign import BaseCampaign
from testcenter.rounds.progress import Progress
from testcenter.running.question import Trial
from testcenter.store import experiments, models, queries

if TYPE_CHECKING:
    import pandas as pd


class Models(Base):
    @staticmethod
    def new_model(folder: Place, *, language: str = "python", kind: str = "grid") -> Path:
        """Writes a small working `grid` or `next-event` model, in `python`, `r`, `fortran` or `awk`."""
        from testcenter.sdk.scaffold import new_model

        return new_model(Path(folder), language, kind)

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
        return check_model(
            [question.try_model for question in questions.of_model(model.manifest)],
            model,
            options or {},
            data=(),
            allow_unsandboxed=allow_unsandboxed,
            progress=progress or Progress(),
        )

    def check_model_in(
        self,
        experiment: str,
        folder: Place,
        options: Mapping[str, Any] | None = None,
        *,
        commit: str | None = None,
        subfolder: str | None = None,
        allow_unsandboxed: bool = False,
    ) -> Trial:
        """As `check_model`, with the experiment's first round as the sample. Nothing is stored."""
        model, _ = submissions.fetch_model(fspath(folder), commit, subfolder)
        question = questions.asked_by(self._database, experiment)
        return check_model(
            [question.try_here],
            model,
            options or {},
            data=question.campaign.experiment.settings.get("data", ()),
            allow_unsandboxed=allow_unsandboxed,
            progress=self._progress,
        )

    def try_model(
        self,
        folder: Place,
        experiment: str,
        *,
        since: When | None = None,
        until: When | None = None,
        options: Mapping[str, Any] | None = None,
        debug: bool = False,
        jobs: int | None = None,
        allow_unsandboxed: bool = False,
    ) -> trying.Tried:
        """Scores a model beside the sealed entrants, on the rounds that start in `[since, until)`.

        Nothing is stored, and a trial is no evidence. Options that list several values are swept. With
        `debug` the model has the terminal, and its first failure raises `CenterError`.
        """
        model, _ = submissions.fetch_model(fspath(folder))
        question = questions.asked_by(self._database, experiment)
        attempt = trying.Attempt(
            model, question, maybe_utc(since), maybe_utc(until), options or {}, allow_unsandboxed
        )
        tried = trying.try_model(attempt, jobs=jobs, debug=debug, clock=self._clock, progress=self._progress)
        self._note(trying.NO_EVIDENCE)
        return tried

    def save_input(
        self,
        folder: Place,
        experiment: str,
        into: Place,
        *,
        since: When | None = None,
        until: When | None = None,
        options: Mapping[str, Any] | None = None,
        allow_unsandboxed: bool = False,
    ) -> Path:
        """Writes the model's input for the first round from `since` on, which `sdk.Job(into)` then loads."""
        model, _ = submissions.fetch_model(fspath(folder))
        model_folder = Path(folder).parent if Path(folder).name == MANIFEST else Path(folder)
        if Path(into).resolve().is_relative_to(model_folder.resolve()):
            raise InputError(
                "inside the model, this would show earlier rounds their future. Put it beside.", into
            )
        question = questions.asked_by(self._database, experiment)
        attempt = trying.Attempt(
            model, question, maybe_utc(since), maybe_utc(until), options or {}, allow_unsandboxed
        )
        step = trying.save_input(attempt, Path(into), clock=self._clock, progress=self._progress)
        if step == "fit":
            self._note("The fit failed, so this is the fit's input.")
        return Path(into)

    def log(self, experiment: str, entrant: str, date: When) -> logs.RoundLog:
        """What the model and its fit printed in the round that holds `date`, and the files of that fit."""
        with self._database.reading() as session:
            campaign = BaseCampaign.of(self._database, session, experiments.load_any(session, experiment))
            return logs.round_log(session, campaign, entrant, utc(date), self._clock())

    def add_model(
        self,
        folder: Place,
        *,
        commit: str | None = None,
        subfolder: str | None = None,
        allow_unsandboxed: bool = False,
        check: bool = True,
    ) -> Model:
        """Stores a copy under its content hash, and builds its requirements or pulls its image.

        `folder` may also be a zip or tar archive, or with `commit` a git repository's URL. With `check`
        the model runs once on a sample round, and `progress` is warned if it fails.
        """
        model, origin = submissions.fetch_model(fspath(folder), commit, subfolder)
        stored = submissions.add_model(
            self._database,
            model,
            origin,
            allow_unsandboxed=allow_unsandboxed,
            clock=self._clock,
            progress=self._progress,
        )
        if check:
            kind = questions.named(model.manifest.kind)
            first_run(
                kind, self._database, model, allow_unsandboxed=allow_unsandboxed, progress=self._progress
            )
        return stored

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
