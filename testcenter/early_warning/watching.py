"""Running a trained classifier on a live stream, or on files as if they were one."""

import gc
import time
from collections.abc import Generator, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from testcenter.core import times
from testcenter.core.errors import CenterError, InputError, quote
from testcenter.core.experiment import Entrant, check_entrant
from testcenter.core.packing import unpack
from testcenter.core.records import FEATURES, Flag
from testcenter.core.times import iso, short
from testcenter.core.warning import WarningExperiment
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.early_warning.classifier import Classifier
from testcenter.early_warning.listening import live, replay
from testcenter.early_warning.model_check import sample_records, without_distance
from testcenter.early_warning.waveforms import mseed
from testcenter.early_warning.waveforms.reading import WaveformOptions
from testcenter.rounds.executors import LocalExecutor
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import Workspace, scratch_folder
from testcenter.sandbox import isolation
from testcenter.seals.seal import Issue, Seal
from testcenter.seismology.monitoring import Detection
from testcenter.store import experiments
from testcenter.store.database import Database


@dataclass(frozen=True)
class Judgement:
    """`delay_s` runs from P to the end of the packet that completed the window, plus `processing_s`."""

    channel: str
    p_time: datetime
    warning: bool
    probability: float
    delay_s: float
    processing_s: float
    issued_at: datetime
    flag: Flag | None
    features: dict[str, float]


def watch(
    database: Database,
    sources: Sequence[str],
    progress: Progress,
    *,
    experiment: str | None = None,
    entrant: str | None = None,
    patience_s: float = 2.0,
    reconnect: bool = True,
    allow_unsandboxed: bool = False,
    **how: Any,
) -> Generator[Judgement, None, None]:
    """`how` holds the fields of `WaveformOptions`."""
    options = WaveformOptions(**how)
    if not sources or (len(sources) > 1 and any("://" in source for source in sources)):
        raise InputError("give one address, or else files and folders to replay.")
    if not 0 <= patience_s <= 3600:
        raise InputError("--patience must be from 0 to 3600 seconds.")
    campaign = WarningCampaign.load(database, experiment or _only_experiment(database))
    watcher = _entrant(campaign.experiment, campaign.entrants, entrant)
    issue = _latest(campaign.seals.values(), watcher)
    isolation.require_for([watcher], allow_unsandboxed=allow_unsandboxed)
    packed = campaign.stored(issue.fit_sha256)
    fitted = unpack(packed)[0] if packed else {}
    if "://" in sources[0]:
        batches = live(sources[0], options, patience_s, progress.note, reconnect=reconnect)
    else:
        batches = replay(list(map(Path, sources)), options, progress.note)
    with scratch_folder() as work, ExitStack() as stack:
        executor = LocalExecutor(Workspace.of(database, work), 1, progress)
        host = stack.enter_context(executor.host(database, campaign.experiment, [watcher.model]))
        classifier = Classifier(campaign.experiment, watcher, host)
        # The first earthquake must not wait for the model to start.
        rehearsal = [without_distance(record.window) for record in sample_records(1) if record.window]
        if failure := classifier.judge(rehearsal, fitted, issue.seed, issue.cutoff).failure:
            raise CenterError(f"{watcher.name} cannot judge a record that has no distance: {failure}")
        mseed.warm_up()
        # A full garbage collection takes 0.085 s here, which would double the time that a warning takes.
        # With all that was imported frozen, it takes under a millisecond.
        gc.freeze()
        stack.callback(gc.unfreeze)
        progress.note(f"{watcher.name} is ready, trained on the records before {short(issue.cutoff)}.")
        for batch in batches:
            for lost in (detection for detection in batch if detection.window is None):
                progress.note(
                    f"{lost.channel}, P at {iso(_instant(lost.p_time))}, is not judged: {lost.reason}."
                )
            if windows := [detection.window for detection in batch if detection.window]:
                judged = classifier.judge(windows, fitted, issue.seed, issue.cutoff)
                if judged.failure:
                    progress.note(f"{watcher.name} failed on {len(windows):,} P waves: {judged.failure}")
                yield from map(_judgement, (d for d in batch if d.window), judged.verdicts)


def _judgement(detection: Detection, verdict: tuple[float, bool]) -> Judgement:
    assert detection.window is not None
    processing = time.monotonic() - detection.received
    return Judgement(
        channel=detection.channel,
        p_time=_instant(detection.p_time),
        warning=verdict[1],
        probability=verdict[0],
        delay_s=round(detection.packet_end - detection.p_time + processing, 4),
        processing_s=round(processing, 4),
        issued_at=times.now(),
        flag=detection.flag,
        features=dict(zip(FEATURES[:-1], detection.window.features, strict=False)),
    )


def _only_experiment(database: Database) -> str:
    with database.reading() as session:
        names = experiments.names(session, "warning")
    if not names:
        raise InputError("this center has no warning experiment. Add one and run it, to train a classifier.")
    if len(names) > 1:
        raise InputError(f"choose among {', '.join(names)} with --experiment.")
    return names[0]


def _entrant(experiment: WarningExperiment, entrants: Sequence[Entrant], name: str | None) -> Entrant:
    if name is None:
        rivals = [e.name for e in entrants if e.name != experiment.baseline and e.withdrawn_at is None]
        if len(rivals) > 1:
            raise InputError(f"choose among {', '.join(e.name for e in entrants)} with --entrant.")
        name = rivals[0] if rivals else experiment.baseline
    return check_entrant(experiment.name, entrants, name)


def _latest(seals: Iterable[Seal], entrant: Entrant) -> Issue:
    """The entrant's last successful round, whose fit has learnt from the most records."""
    issues = [seal.issue for seal in seals if seal.issue.entrant == entrant.name]
    if not (good := [issue for issue in issues if issue.status == "sealed"]):
        raise InputError(
            f"{quote(entrant.name)} has sealed no round, so it is not trained. Run its experiment."
        )
    return max(good, key=lambda issue: issue.round_start)


def _instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 4), UTC)
