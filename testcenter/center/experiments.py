"""Adding experiments, changing their entrants, and running them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testcenter.center import questions
from testcenter.center.base import Base, Place
from testcenter.core.experiment import Entrant, Entry
from testcenter.core.sweep import variants
from testcenter.core.warning import AnyExperiment
from testcenter.formats.text.toml_file import TomlFile
from testcenter.operations import running
from testcenter.rounds import enrolment
from testcenter.rounds.workspace import exclusively
from testcenter.store import experiments, models, queries

if TYPE_CHECKING:
    import pandas as pd


class Experiments(Base):
    def add_experiment(self, file: Place) -> AnyExperiment:
        """Until its first seal the file replaces the experiment. Later it can only bring new entrants."""
        toml = TomlFile(Path(file))
        experiment, store = questions.of_file(toml).read(toml)
        self._add_bundled_models()
        with (
            exclusively(self._database, experiment.name, self._progress),
            self._database.writing() as session,
        ):
            notes = store(session, self._clock())
        self._note(*notes)
        return experiment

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
        """`model` is a name, for its latest version, or `name@version`. Of a sweep it returns the first."""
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
            stored, now = experiments.load_any(session, experiment), self._clock()
            entries = variants(Entry(model, name, options or {}), models.find(session, model).manifest)
            return [enrolment.enter(session, stored, entry, now) for entry in entries]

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
    ) -> running.RunSummary:
        """Issues, seals and scores all that is due, on `jobs` cores or all of them.

        `cluster` is the address of a Dask scheduler, whose workers then run the models and score the rounds.
        """
        return running.run(
            questions.of_experiment(self._database, experiment),
            self._database,
            experiment,
            jobs=jobs,
            allow_unsandboxed=allow_unsandboxed,
            clock=self._clock,
            progress=self._progress,
            cluster=cluster,
        )
