"""Adding experiments, changing them and their entrants, and running them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.center import questions
from testcenter.center.base import Base, Place
from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import Entrant, Entry, Experiment, ForecastFiles
from testcenter.core.names import check_name
from testcenter.core.schedule import Period
from testcenter.core.sweep import variants
from testcenter.core.times import When, maybe_utc
from testcenter.core.warning import AnyExperiment
from testcenter.formats.text.toml_file import TomlFile
from testcenter.rounds import enrolment, management
from testcenter.rounds.imports import enter_with_files
from testcenter.rounds.workspace import exclusively
from testcenter.running import loop
from testcenter.store import experiments, models, queries
from testcenter.store.database import Session

if TYPE_CHECKING:
    import pandas as pd


class Experiments(Base):
    def add_experiment(self, file: Place) -> AnyExperiment:
        """Adds the experiment that a TOML file describes, or updates the one of the same name.

        Until its first forecast is sealed, the file replaces the experiment. After that the file can only
        bring new entrants, more tests, another description or, if retrospective, a later end.
        """
        toml = TomlFile(Path(file))
        self._add_bundled_models()
        experiment, notes = questions.of_file(toml).add(self._database, toml, self._clock, self._progress)
        self._note(*notes)
        return experiment

    def copy_experiment(
        self,
        experiment: str,
        name: str,
        settings: Mapping[str, Any] | None = None,
        *,
        without: Collection[str] = (),
    ) -> Experiment:
        """Makes a variant with other `settings`, like `{"alpha": 0.01, "rounds.end": "2015-01-01"}`.

        It has the same seeds, and the same entrants except those named in `without`. Running it reuses
        each forecast whose inputs are the same too.
        """
        with self._database.writing() as session:
            notes = management.copy(session, experiment, name, settings or {}, without, self._clock())
            variant = experiments.load(session, name)
        self._note(*notes)
        return variant

    def close_experiment(self, experiment: str, at: When | None = None) -> datetime:
        """Ends an open experiment before its first round from `at` on, and returns that round's start.

        Without `at` it ends as soon as it can: with the last round that has a forecast or a past cut-off.
        """
        with exclusively(self._database, experiment, self._progress), self._database.writing() as session:
            return management.close(session, experiment, maybe_utc(at), self._clock())

    def hide_experiment(self, experiment: str, *, undo: bool = False) -> None:
        """Takes a retrospective experiment off the front of the site. Its seals stay in the chain."""
        with self._database.writing() as session:
            management.hide(session, experiment, self._clock(), hidden=not undo)

    def remove_experiment(self, experiment: str) -> None:
        """Deletes an experiment that has no seal."""
        with exclusively(self._database, experiment, self._progress), self._database.writing() as session:
            management.remove(session, experiment)

    def experiments(self) -> "pd.DataFrame":
        return self.sql(queries.LISTINGS["experiments"])

    def enter(
        self,
        experiment: str,
        model: str,
        *,
        name: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Entrant:
        """Enters `model`: a name, for its latest version, or `name@version`.

        If `options` lists several values, all combinations are entered and the first is returned.
        """
        return self.enter_sweep(experiment, model, name=name, options=options)[0]

    def enter_sweep(
        self,
        experiment: str,
        model: str,
        *,
        name: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> list[Entrant]:
        """As `enter`, and returns an entrant for each combination of the options that list several values."""
        self._add_bundled_models()
        with self._database.writing() as session:
            stored = experiments.load_any(session, experiment)
            now = self._clock()
            manifest = models.find(session, model).manifest
            entries = variants(Entry(model, name, options or {}), manifest)
            entrants = [enrolment.enter(session, stored, entry, now) for entry in entries]
            if entrants[0].imported:
                raise InputError(f"{quote(model)} stands for files, and is no model. Enter the files.")
            return entrants

    def enter_files(
        self,
        experiment: str,
        name: str,
        files: Place,
        *,
        per: str | None = None,
        simulations: int | None = None,
    ) -> Entrant:
        """Enters a file whose rates are for the time `per`, a folder of dated files, or an archive."""
        given = ForecastFiles(Path(files), None if per is None else Period.parse(per), simulations)
        entry = Entry("", check_name(name, "an entrant"), files=given)

        def enter(session: Session, entries: Sequence[Entry]) -> list[str]:
            enrolment.enter(session, stored, entries[0], self._clock())
            return []

        with exclusively(self._database, experiment, self._progress):
            with self._database.reading() as session:
                stored = experiments.load(session, experiment)
            notes = enter_with_files(
                self._database, stored, [entry], enter, now=self._clock(), progress=self._progress
            )
        self._note(*notes)
        with self._database.reading() as session:
            return experiments.entrant(session, experiment, name)

    def withdraw(self, experiment: str, entrant: str) -> Entrant:
        """The entrant issues no more forecasts, and stays listed."""
        with self._database.writing() as session:
            return enrolment.withdraw(
                session, experiments.load_any(session, experiment), entrant, self._clock()
            )

    def run(
        self,
        experiment: str,
        *,
        jobs: int | None = None,
        allow_unsandboxed: bool = False,
        cluster: str | None = None,
        entrants: Collection[str] = (),
    ) -> loop.RunSummary:
        """Issues, seals and scores all that is due, on `jobs` cores or all of them.

        `cluster` is the address of a Dask scheduler, whose workers then run the models and score the rounds.
        With `entrants`, only those and the baseline are run. An ensemble runs once all the others have.
        """
        return loop.run(
            questions.asked_by(self._database, experiment),
            jobs=jobs,
            allow_unsandboxed=allow_unsandboxed,
            clock=self._clock,
            progress=self._progress,
            cluster=cluster,
            only=entrants,
        )
