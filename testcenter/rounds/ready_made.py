"""Forecasts that need no model to run: those of files, and those that a copy's original has made."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from testcenter.core.experiment import Entrant
from testcenter.core.forecast import Forecast
from testcenter.core.packing import canonical_json
from testcenter.core.schedule import Round
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.executors import Stepper, stored_input
from testcenter.rounds.file_entrants import scaled, share_of_round
from testcenter.rounds.hosting import Step
from testcenter.rounds.inputs import InputMaker, Inputs, seed_of
from testcenter.rounds.steps import Fitted, Record, fit_files, issue_record
from testcenter.sandbox.runner import Outcome
from testcenter.sandbox.view import sdk_sha256
from testcenter.seals.seal import Issue
from testcenter.store import experiments, ledger
from testcenter.store.blobs import Blob

IMPORTED = "imported"  # stands for the isolation of a forecast that came as a file


class ImportedForecasts:
    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._scaled = lru_cache(8)(self._scale)

    def record(self, entrant: Entrant, round_: Round) -> Record:
        forecast = self._campaign.imported_forecast(entrant, round_)
        assert forecast is not None
        experiment = self._campaign.experiment
        inputs = Inputs({forecast.source: forecast.sha256})
        issue = issue_record(experiment, entrant, round_, inputs, Outcome({}, ""), isolation=IMPORTED).issue
        if forecast.round_start is not None:
            return Record(replace(issue, sha256=forecast.sha256), ())
        blob = self._scaled(forecast.sha256, share_of_round(entrant.options, round_))
        return Record(replace(issue, sha256=blob.sha256), (blob,))

    def _scale(self, digest: str, share: float) -> Blob:
        forecast = Forecast.from_bytes(self._campaign.stored(digest) or b"")
        return Blob.of(scaled(forecast, share).to_bytes())


class Reusing:
    """A step is a pure function, so one that another experiment took with the same inputs is not run again.

    The hash of `job.json` covers the round, the region, the target, the options and the seed.
    """

    def __init__(self, steps: Stepper, campaign: Campaign, work: Path) -> None:
        self._steps = steps
        self._campaign = campaign
        experiment = campaign.experiment
        database = campaign.database
        self._inputs = InputMaker(experiment, partial(stored_input, database), work)
        self._made: defaultdict[tuple[str, int], list[Issue | ledger.Fit]] = defaultdict(list)
        with database.reading() as session:
            others = (experiments.load(session, name) for name in experiments.names(session))
            for other in (o for o in others if (o.seeded_as or o.name) == experiment.seeded_as):
                entrants = {entrant.name: entrant for entrant in experiments.entrants(session, other.name)}
                for fit in (fit for fit in ledger.fits(session, other.name) if fit.sha256):
                    seed = seed_of(other, fit.entrant, fit.round_start, "fit")
                    self._made[entrants[fit.entrant].model.sha256, seed].append(fit)
                for issue in (seal.issue for seal in ledger.seals(session, other.name) if seal.issue.sha256):
                    self._made[issue.model_sha256, issue.seed].append(issue)
        self.reused: list[Round] = []

    def cancel(self) -> None:
        self._steps.cancel()

    def fit(self, entrant: Entrant, round_: Round, previous: bytes | None) -> tuple[Fitted, Record]:
        if (record := self._earlier(entrant, round_, "fit", fit_files(previous))) is None:
            return self._steps.fit(entrant, round_, previous)
        return Fitted(self._campaign.stored(record.entry.sha256)), record

    def forecast(
        self, entrant: Entrant, round_: Round, fitted: Fitted | None, peers: Mapping[str, bytes]
    ) -> Record:
        more = {**fit_files(fitted.packed if fitted else None), **peers}
        fit_failed = fitted is not None and not fitted.packed
        record = None if fit_failed else self._earlier(entrant, round_, "forecast", more)
        if record is None:
            return self._steps.forecast(entrant, round_, fitted, peers)
        self.reused.append(round_)
        issue = replace(
            record.issue,
            status="sealed",
            reason=None,
            experiment_sha256=self._campaign.experiment.sha256,
            trigger=round_.trigger.to_json() if round_.trigger else None,
        )
        return Record(issue, ())

    def _earlier(
        self, entrant: Entrant, round_: Round, step: Step, more: Mapping[str, bytes]
    ) -> Record | None:
        campaign = self._campaign
        seed = seed_of(campaign.experiment, entrant.name, round_.start, step)
        if not (candidates := self._made.get((entrant.model.sha256, seed))):
            return None
        versions = campaign.input_versions(round_) or {}
        data = campaign.data_versions(round_)
        inputs = self._inputs.make(entrant, round_, step, versions, more, data)
        for entry in candidates:
            hashes = json.loads(entry.inputs)
            hashes.pop("image", None)  # a model version keeps its image
            same_sdk = hashes.pop("sdk", sdk_sha256()) == sdk_sha256()
            if same_sdk and canonical_json(hashes) == canonical_json(inputs.hashes):
                name = campaign.experiment.name
                return Record(replace(entry, experiment=name, catalog_versions=inputs.catalog_versions), ())
        return None
