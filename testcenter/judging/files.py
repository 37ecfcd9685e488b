"""Judging a file of predictions against catalog files, for the command and for Python alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from testcenter.core.errors import InputError, counted
from testcenter.core.prediction import Prediction
from testcenter.core.times import When, maybe_utc
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.catalogs.merging import merged
from testcenter.formats.experiments.region_option import parse_region
from testcenter.formats.notes import KeepAdvice, doubt_of
from testcenter.formats.predictions import read_predictions
from testcenter.judging.judgement import Judgement
from testcenter.judging.references import references
from testcenter.judging.setting import Setting, setting_for
from testcenter.judging.vague_times import judged_safely
from testcenter.results.file_coverage import doubts_of_coverage
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import job_count

MAX_WINDOWS = 10_000
_WINDOWS_FOR_A_WORKER = 50  # starting a worker takes about as long as so many rounds
_ENOUGH_TO_FIT = 100  # with fewer events, `etas` keeps its generic parameters


@dataclass(frozen=True)
class JudgeOptions:
    """`reading` is for the catalogs. Its time zone, order of dates and encoding serve the predictions too."""

    reading: ReadOptions
    region: str | None = None
    max_depth_km: float | None = None
    since: When | None = None
    through: When | None = None
    jobs: int | None = None


def judge_files(path: Path, catalogs: Sequence[Path], options: JudgeOptions, progress: Progress) -> Judgement:
    if not catalogs:
        raise InputError("name at least one catalog file.")
    jobs = job_count(options.jobs)
    since = maybe_utc(options.since)
    through = maybe_utc(options.through)
    table = read_predictions(path, options.reading)
    windows = len({(one.cutoff, one.opens, one.end) for one in table.predictions})
    if windows > MAX_WINDOWS:
        raise InputError(
            f"it has {windows:,} different windows and times of issue; the limit is {MAX_WINDOWS:,}.", path
        )
    region, region_notes = parse_region(options.region) if options.region else (None, ())
    reading = merged("the catalogs", [read_catalog(catalog, options.reading) for catalog in catalogs])

    def judge(predictions: Sequence[Prediction]) -> Judgement:
        setting = setting_for(
            predictions,
            reading.catalog,
            region=region,
            max_depth_km=table.max_depth_km if options.max_depth_km is None else options.max_depth_km,
            since=since,
            through=through,
        )
        if not setting.predictions:
            return Judgement.of(setting, None)
        with references(min(jobs, 1 + windows // _WINDOWS_FOR_A_WORKER), progress) as ready:
            chances = ready.chances(setting)
        return Judgement.of(setting, chances)

    judgement = judged_safely(table.predictions, reading.catalog, judge)

    notes = [f"{table.source}: {counted(len(table.predictions), 'prediction')}"]
    notes += [f"  {note}" for note in table.notes]
    notes += [note for note in reading.report() if not isinstance(note, KeepAdvice)]
    notes += region_notes
    period = judgement.targets.period
    if period.since and period.through:
        doubts = doubts_of_coverage(reading.catalog, period.since, period.through, since, through)
        notes += map(doubt_of, doubts)
    return replace(judgement, notes=(*notes, *_doubts_of_past(judgement.setting), *judgement.notes))


def _doubts_of_past(setting: Setting) -> Iterator[str]:
    if setting.experiment is None:
        return
    past = setting.catalog.before(min(prediction.cutoff for prediction in setting.predictions))
    count = int(setting.experiment.grid.bounds.contains(past.longitude, past.latitude).sum())
    if count < _ENOUGH_TO_FIT:
        yield doubt_of(
            f"only {count} earthquakes in the area came before the first prediction, so the references are "
            "rough and easier to beat. Give a catalog that begins earlier, or has smaller earthquakes"
        )
