"""Leaderboards, audits, the site and forecast files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from testcenter.center import questions
from testcenter.center.base import Place
from testcenter.center.forecasts import Forecasts
from testcenter.core.errors import InputError
from testcenter.core.times import When, maybe_utc, utc
from testcenter.forecast_question import ForecastQuestion
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.notes import warn_of_doubts
from testcenter.judging.files import JudgeOptions, judge_files
from testcenter.judging.judgement import Judgement
from testcenter.results.audit import Audit, audit_of
from testcenter.results.exporting import export, export_all_zones
from testcenter.results.file_scores import score_file
from testcenter.results.leaderboard import Leaderboard
from testcenter.results.rows import Board
from testcenter.results.score_options import ScoreOptions
from testcenter.results.slices import Slice
from testcenter.results.stored_scores import load_scored
from testcenter.rounds.progress import Progress
from testcenter.seals.seal import Issue

if TYPE_CHECKING:
    import pandas as pd

    from testcenter.results.outlook import Outlook


class Results(Forecasts):
    def leaderboard(
        self,
        experiment: str,
        question: Literal["grid", "zones", "alarms", "triggered", "warning", "next_event"] = "grid",
        *,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        zone: str | None = None,
        since: When | None = None,
        until: When | None = None,
        complete_rounds: bool = False,
    ) -> "pd.DataFrame":
        """One question's table, for the whole experiment or a slice."""
        part = Slice(min_magnitude, max_magnitude, zone, maybe_utc(since), maybe_utc(until), complete_rounds)
        return self.board(experiment, part).table(question)

    def board(self, experiment: str, part: Slice | None = None) -> Board:
        """The whole leaderboard of any kind of experiment, as the commands and the HTTP API show it."""
        return questions.asked_by(self._database, experiment).leaderboard(part or Slice())

    def standings(
        self,
        experiment: str,
        *,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        zone: str | None = None,
        since: When | None = None,
        until: When | None = None,
        complete_rounds: bool = False,
    ) -> Leaderboard:
        """Every table, the pairwise comparisons and the verdicts, for the whole experiment or a slice."""
        part = Slice(min_magnitude, max_magnitude, zone, maybe_utc(since), maybe_utc(until), complete_rounds)
        return ForecastQuestion(self._database, experiment).leaderboard(part)

    def audit(self, experiment: str, entrant: str) -> "pd.DataFrame":
        """Each of the entrant's scores beside luck and hindsight. `attrs["answers"]` says it in words."""
        return self.findings(experiment, entrant).to_frame()

    def findings(self, experiment: str, entrant: str) -> Audit:
        """The whole audit, with each score's distributions and each zone's hindsight."""
        return audit_of(Leaderboard(*load_scored(self._database, experiment)), entrant)

    def outlook(
        self,
        experiment: str,
        at: tuple[float, float] | str,
        radius_km: float | None = None,
        *,
        time: When | None = None,
        entrant: str | None = None,
        periods: str | Sequence[str] | None = None,
        data: Mapping[str, Place] | None = None,
        allow_unsandboxed: bool = False,
    ) -> "Outlook":
        """The chances near a longitude and latitude, an event's id or a town. It seals nothing.

        `periods` are like `["6 hours", "1 day"]`; by default a day, a week, a month and a year. `data` gives
        files that stand in for further inputs. The result has `rows`, `to_frame()`, `to_dict()` and
        `to_usgs()`.
        """
        from testcenter.outlook.asking import Request, make_outlook
        from testcenter.outlook.trials import Allowance

        campaign, rows = load_scored(self._database, experiment)
        plans = {name: Path(file) for name, file in (data or {}).items()}
        asked = Request(at, radius_km, maybe_utc(time), entrant, periods, plans)
        return make_outlook(
            campaign, rows, asked, self._clock(), Allowance(self._progress, allow_unsandboxed)
        )

    def report(self, *, full: bool = False) -> Path:
        """Writes the site, and returns its first page. With `full`, nothing of an earlier build is reused."""
        from testcenter.site.publishing import publish

        return publish(self._database, self._clock(), self._progress, full=full)

    def export(
        self, experiment: str, entrant: str, date: When | None, file: Place, *, zones: bool = False
    ) -> Issue:
        """Writes the forecast for the round that holds `date`. The file's ending chooses the format.

        With `zones` it writes a table that `judge` reads. With no `date`, that holds every round.
        """
        if date is None:
            if not zones:
                raise InputError("give a date in the round. Only --zones can write every round.")
            return export_all_zones(self._public(experiment), entrant, Path(file))
        forecast = self.forecast(experiment, entrant, date)
        export(forecast, Path(file), zones=zones)
        return forecast.issue

    @staticmethod
    def judge(predictions: Place, *catalogs: Place, report: Place | None = None, **options: Any) -> Judgement:
        """Says whether a table of predictions shows skill. With `report`, it also writes that page.

        `options` are those of `testcenter judge`, such as `region="128,148,30,46"` or
        `timezone="Asia/Tokyo"`. Its `--max-depth` is `max_depth_km` here.
        """
        how = JudgeOptions(ReadOptions.taken_from(options), **options)
        judgement = judge_files(Path(predictions), [Path(catalog) for catalog in catalogs], how, Progress())
        warn_of_doubts(judgement.notes)
        if report is not None:
            from testcenter.site.judgement import write_judgement

            write_judgement(judgement, Path(predictions).name, Path(report))
        return judgement

    @staticmethod
    def score(forecast: Place, catalog: Place, *, start: When, end: When, **options: Any) -> "pd.DataFrame":
        """A row for each test of a forecast file.

        `options` are those of `testcenter score`, such as `tests=["N", "S"]`, `per="5 years"` or
        `timezone="Asia/Tokyo"`. Its `--max-depth` is `max_depth_km` here.
        """
        events = read_catalog(Path(catalog), ReadOptions.taken_from(options)).catalog
        return score_file(Path(forecast), events, utc(start), utc(end), ScoreOptions(**options)).to_frame()
