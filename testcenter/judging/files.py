"""Judging a file of predictions against catalog files, for the command and for Python alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import time, timedelta
from pathlib import Path

from testcenter.core.errors import InputError, counted
from testcenter.core.prediction import Prediction
from testcenter.core.times import When, from_numpy, maybe_utc
from testcenter.formats.catalogs import ReadOptions, read_catalog
from testcenter.formats.catalogs.merging import merged
from testcenter.formats.experiments.region_option import parse_region
from testcenter.formats.notes import doubt_of
from testcenter.formats.predictions import read_predictions
from testcenter.judging.judgement import Judgement
from testcenter.judging.references import references
from testcenter.judging.setting import Setting, setting_for
from testcenter.results.file_coverage import doubts_of_coverage
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import job_count

MAX_WINDOWS = 10_000
_WINDOWS_FOR_A_WORKER = 50  # starting a worker takes about as long as so many rounds
_FEWEST_PROMPT_HITS = 3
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
    setting = setting_for(
        table.predictions,
        reading.catalog,
        region=region,
        max_depth_km=table.max_depth_km if options.max_depth_km is None else options.max_depth_km,
        since=since,
        through=through,
    )
    chances = None
    if setting.predictions:
        with references(min(jobs, 1 + windows // _WINDOWS_FOR_A_WORKER), progress) as ready:
            chances = ready.chances(setting)
    judgement = Judgement.of(setting, chances)

    notes = [f"{table.source}: {counted(len(table.predictions), 'prediction')}"]
    notes += [f"  {note}" for note in table.notes]
    notes += [*reading.report(), *region_notes]
    period = judgement.targets.period
    if period.since and period.through:
        doubts = doubts_of_coverage(reading.catalog, period.since, period.through, since, through)
        notes += map(doubt_of, doubts)
    return replace(judgement, notes=(*notes, *_doubts_of_past(setting), *doubts_of_issue(judgement)))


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


def doubts_of_issue(judgement: Judgement) -> Iterator[str]:
    """An alarm that bears only the date or the minute of the shock that raised it seems to predict it."""
    catalog = judgement.setting.catalog
    outcomes = zip(judgement.setting.predictions, judgement.is_alarm, judgement.counts, strict=True)
    hits = [prediction for prediction, is_alarm, count in outcomes if is_alarm and count]
    prompt = 0
    for hit in hits:
        vagueness = _vagueness(hit)
        first = from_numpy(catalog.time[hit.rows_in(catalog)[0]])
        prompt += first < hit.issued + vagueness and hit.end > hit.issued + 5 * vagueness
    if prompt >= max(_FEWEST_PROMPT_HITS, len(hits) / 2):
        yield doubt_of(
            f"{prompt:,} of the {len(hits):,} hits came on the very day, or in the very minute, of their "
            "issue. If those alarms were raised after the earthquake, the verdicts are wrong: give the exact "
            'times in the column "issued"'
        )


def _vagueness(prediction: Prediction) -> timedelta:
    """How much later than its stated time a prediction may have been issued."""
    if prediction.issued.time() == time():
        return timedelta(days=1)
    return timedelta(minutes=0 if prediction.issued.second else 1)
