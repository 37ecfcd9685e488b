"""One entrant's fit and answers for one round, from its inputs to what is sealed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant
from testcenter.core.packing import derive_seed, digest, pack, sha256
from testcenter.core.records import Window
from testcenter.core.times import iso
from testcenter.core.warning import Answer, WarningExperiment
from testcenter.early_warning import contract
from testcenter.early_warning.campaign import Split
from testcenter.rounds.hosting import Host
from testcenter.rounds.inputs import Inputs
from testcenter.rounds.steps import Record, issue_record
from testcenter.sandbox.process import LOG_BYTES
from testcenter.sandbox.runner import Outcome
from testcenter.store import warnings
from testcenter.store.blobs import Blob

_EXPLANATION = "explain.json"


@dataclass(frozen=True)
class Fit:
    """`inputs` holds the hash of each file that the fit was given."""

    outcome: Outcome
    inputs: Mapping[str, str]


@dataclass(frozen=True)
class Judged:
    """A probability and an alarm for each window, or else why there are none."""

    verdicts: Sequence[tuple[float, bool]]
    log: str
    failure: str | None
    inputs: str


@dataclass(frozen=True)
class Classifier:
    """An entrant, ready to run in `host`."""

    experiment: WarningExperiment
    entrant: Entrant
    host: Host

    def seed(self, split: Split) -> int:
        return derive_seed(self.experiment.name, self.entrant.name, iso(split.round.start))

    def fit(self, split: Split) -> Fit:
        if self.entrant.model.manifest.fit is None:
            return Fit(Outcome({}, ""), {})
        files = contract.training_files(self.experiment, split.training)
        files["job.json"] = contract.job_file(self.experiment, self.entrant, "fit", self.seed(split))
        return Fit(self.host.run(self.entrant, "fit", files, split.round.cutoff), _hashes(files))

    def judge(
        self, windows: Sequence[Window], fitted: Mapping[str, bytes], seed: int, when: datetime
    ) -> Judged:
        """The model is not told `when`. It only stops the reuse of a worker that has seen later records."""
        files = contract.record_files(windows)
        window_seed = derive_seed(str(seed), sha256(files["samples.f32"]))
        files["job.json"] = contract.job_file(self.experiment, self.entrant, "forecast", window_seed)
        inputs = digest(_hashes(files))
        files |= {f"fit/{name}": content for name, content in fitted.items() if name != _EXPLANATION}
        outcome = self.host.run(self.entrant, "forecast", files, when)
        if outcome.failure:
            return Judged((), outcome.log, outcome.failure, inputs)
        try:
            chances, alarms = contract.read_answers(
                outcome.files, self.experiment, self.entrant, len(windows)
            )
        except InputError as error:
            return Judged((), outcome.log, str(error), inputs)
        chances = chances + 0.0  # turns -0.0 into 0.0, which would have another hash
        return Judged(list(zip(chances.tolist(), alarms.tolist(), strict=True)), outcome.log, None, inputs)

    def answer(self, split: Split, fit: Fit) -> Record:
        """Each record is judged alone. Together, their number and likeness would betray a large event."""
        fitted = fit.outcome.files
        log = fit.outcome.log
        reason = f"its fit failed: {fit.outcome.failure}" if fit.outcome.failure else None
        answers, asked = [], []
        for record in () if reason else split.asked:
            assert record.window and record.event and record.p_time
            judged = self.judge([record.window], fitted, self.seed(split), record.p_time)
            asked.append(judged.inputs)
            log = (log + judged.log)[-LOG_BYTES:]
            if judged.failure:
                reason = judged.failure
                break
            answers.append(Answer(record.event, record.station, *judged.verdicts[0]))
        hashes = {**fit.inputs, "asked": digest(asked), "record_set": split.version}
        inputs = Inputs(hashes | self.host.provenance(self.entrant.model), self.seed(split))
        packed = pack(fitted) if fitted else None
        sealed = issue_record(
            self.experiment,
            self.entrant,
            split.round,
            inputs,
            Outcome(fitted, log, reason),
            None if reason else warnings.to_bytes(answers),
            fit=packed,
            isolation=self.host.isolation_of(self.entrant.model),
        )
        return Record(sealed.issue, (*sealed.blobs, Blob.of(packed))) if packed else sealed


def _hashes(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: sha256(content) for name, content in files.items()}
