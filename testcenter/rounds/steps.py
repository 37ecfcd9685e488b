"""One fit or one forecast, from inputs to a record that is ready to be stored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from testcenter import __version__
from testcenter.core.data import DataVersion
from testcenter.core.errors import InputError
from testcenter.core.experiment import Entrant, Experiment
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.packing import canonical_json, pack, sha256, unpack
from testcenter.core.schedule import Round
from testcenter.core.warning import AnyExperiment
from testcenter.formats.models.model_output import check_explanation, read_output
from testcenter.rounds.hosting import Host, Step
from testcenter.rounds.inputs import InputMaker, Inputs, fit_sha256
from testcenter.sandbox.runner import Outcome
from testcenter.seals.seal import Issue
from testcenter.store.blobs import Blob
from testcenter.store.catalogs import CatalogVersion
from testcenter.store.ledger import Fit

_LARGE_OUTPUT_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Fitted:
    """A fit's packed files, or else why it failed, and what it printed."""

    packed: bytes | None
    reason: str | None = None
    log: str = ""
    host_fault: bool = False


@dataclass(frozen=True)
class Record:
    """A fit or a forecast, with the content that it names.

    `host_fault` means that the machine failed and not the model, so the round stays due.
    """

    entry: Issue | Fit
    blobs: tuple[Blob, ...]
    host_fault: bool = False

    @property
    def issue(self) -> Issue:
        assert isinstance(self.entry, Issue)
        return self.entry

    def content(self, digest: str | None) -> bytes:
        return next((blob.content() for blob in self.blobs if blob.sha256 == digest), b"")


@dataclass(frozen=True)
class Steps:
    experiment: Experiment
    host: Host
    inputs: InputMaker
    versions: Callable[[Round], Mapping[str, CatalogVersion] | None]
    data: Callable[[Round], Sequence[DataVersion]] = lambda _: ()

    def gather(self, entrant: Entrant, round_: Round, step: Step, more: Mapping[str, bytes]) -> Inputs:
        return self.inputs.make(entrant, round_, step, self.versions(round_) or {}, more, self.data(round_))

    def cancel(self) -> None:
        self.host.cancel.set()

    def fit(self, entrant: Entrant, round_: Round, previous: bytes | None) -> tuple[Fitted, Record]:
        inputs = self.gather(entrant, round_, "fit", fit_files(previous))
        outcome = self.host.run(entrant, "fit", inputs.files, round_.cutoff)
        packed = None if outcome.failure else pack(outcome.files)
        content, log = _blob(packed), _blob(outcome.log.encode())
        entry = Fit(
            experiment=self.experiment.name,
            entrant=entrant.name,
            round_start=round_.start,
            sha256=_hash(content),
            reason=outcome.failure,
            log_sha256=_hash(log),
            inputs=canonical_json(inputs.hashes),
            catalog_versions=inputs.catalog_versions,
            previous_sha256=sha256(previous) if previous else None,
        )
        fitted = Fitted(packed, outcome.failure, outcome.log, outcome.host_fault)
        return fitted, Record(entry, tuple(filter(None, (content, log))), outcome.host_fault)

    def forecast(
        self, entrant: Entrant, round_: Round, fitted: Fitted | None, peers: Mapping[str, bytes]
    ) -> Record:
        fit = fitted.packed if fitted else None
        inputs = self.gather(entrant, round_, "forecast", {**fit_files(fit), **peers})
        content = None
        if fitted is not None and fitted.host_fault:
            outcome = Outcome({}, fitted.log, fitted.reason, host_fault=True)
        elif fitted is not None and fit is None:
            outcome = Outcome({}, fitted.log, f"its fit failed: {fitted.reason}")
        elif self.experiment.question == NEXT_EVENT:
            # What is sealed before the round is the model and its fit. They are walked through it later.
            content = canonical_json({"model": entrant.model.sha256, "fit": fit and fit_sha256(fit)}).encode()
            outcome = Outcome({}, "")
        else:
            outcome = self.host.run(entrant, "forecast", inputs.files, round_.cutoff)
            outcome, content = checked(outcome, self.experiment, entrant, round_)
        inputs = replace(inputs, hashes={**inputs.hashes, **self.host.provenance(entrant.model)})
        isolation = self.host.isolation_of(entrant.model)
        return issue_record(
            self.experiment, entrant, round_, inputs, outcome, content, fit=fit, isolation=isolation
        )


def checked(
    outcome: Outcome, experiment: Experiment, entrant: Entrant, round_: Round
) -> tuple[Outcome, bytes | None]:
    """The outcome, with the forecast that it holds. Anything wrong with that turns it into a failure."""
    if outcome.failure is not None:
        return outcome, None
    try:
        return outcome, read_output(outcome.files, entrant.model.manifest, experiment, round_).to_bytes()
    except InputError as error:
        reason = str(error)
    except MemoryError:
        size = sum(map(len, outcome.files.values()))
        if size < _LARGE_OUTPUT_BYTES:  # then the machine is at fault, and the round must stay due
            raise
        reason = (
            f"its output of {size / 2**20:,.0f} MB is too large for the center to read. Write fewer rows."
        )
    return Outcome({}, outcome.log, reason), None


def issue_record(
    experiment: AnyExperiment,
    entrant: Entrant,
    round_: Round,
    inputs: Inputs,
    outcome: Outcome,
    content: bytes | None = None,
    *,
    fit: bytes | None = None,
    isolation: str,
) -> Record:
    """What is sealed of any answer: its checked `content`, with the log and explanation of its `outcome`."""
    reason = outcome.failure
    log = outcome.log
    explanation = outcome.files.get("explain.json")
    try:
        if explanation is not None:
            check_explanation(explanation)
    except InputError as error:
        explanation = None
        log += f"\nThe center left out {error}\n"
    forecast, explained, logged = _blob(content), _blob(explanation), _blob(log.encode())
    issue = Issue(
        experiment=experiment.name,
        entrant=entrant.name,
        round_start=round_.start,
        round_end=round_.end,
        cutoff=round_.cutoff,
        status="failed" if reason else "sealed",
        reason=reason and reason.encode(errors="replace").decode(),  # it may hold lone surrogates
        sha256=_hash(forecast),
        experiment_sha256=experiment.sha256,
        model_sha256=entrant.model.sha256,
        options=canonical_json(entrant.options),
        seed=inputs.seed,
        inputs=canonical_json(inputs.hashes),
        catalog_versions=inputs.catalog_versions,
        fit_sha256=fit_sha256(fit) if fit else None,
        explain_sha256=_hash(explained),
        log_sha256=_hash(logged),
        isolation=isolation,
        release=__version__,
        trigger=round_.trigger.to_json() if round_.trigger else None,
    )
    return Record(issue, tuple(filter(None, (forecast, explained, logged))), outcome.host_fault)


@lru_cache(4)
def fit_files(packed: bytes | None) -> Mapping[str, bytes]:
    return {f"fit/{name}": content for name, content in unpack(packed)[0].items()} if packed else {}


def _blob(content: bytes | None) -> Blob | None:
    return Blob.of(content) if content else None


def _hash(blob: Blob | None) -> str | None:
    return blob.sha256 if blob else None
