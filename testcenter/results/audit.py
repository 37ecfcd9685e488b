"""An entrant's audit, from the evidence that scoring stored. It reads no forecast, so it costs little."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from testcenter.core.experiment import Experiment, check_entrant
from testcenter.core.packing import derive_seed
from testcenter.results.grid_table import GridTable
from testcenter.results.leaderboard import Leaderboard
from testcenter.results.zone_table import ZoneTables
from testcenter.scoring import audit_text, ranking
from testcenter.scoring.audit import audit_grid, audit_zones
from testcenter.scoring.findings import Finding
from testcenter.scoring.pairs import REFERENCE

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("question", "verdict", "score", "value", "p_value", "edge", "deviation", "rounds")
_HINDSIGHT = ("r_issued", "r_hindsight", "r_hindsight_on_noise")


@dataclass(frozen=True)
class Audit:
    """`findings` has one for each question that the entrant answers."""

    experiment: Experiment
    entrant: str
    failed: int
    findings: Mapping[str, Finding]

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.failed:
            notes.append(f"Its failed or late rounds ({self.failed:,}) count as the baseline's forecasts.")
        if self.experiment.schedule.may_overlap:
            notes.append(
                "The rounds overlap. The checks of timing and of zones take only rounds that do not, so that "
                "no earthquake counts twice."
            )
        if self.experiment.schedule.end is None:
            notes.append(
                "The p-values of timing are for one look. "
                "Auditing until one is small will find skill in noise."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        """A question that the entrant does not answer is None."""
        return {
            "experiment": self.experiment.name,
            "entrant": self.entrant,
            "mode": self.experiment.mode,
            "alpha": self.experiment.scoring.alpha,
            "notes": self.notes,
            **{name: self._question(name) if name in self.findings else None for name in ("zones", "grid")},
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each score. `attrs["answers"]` holds each question's sentences."""
        import pandas as pd

        rows = []
        for question, finding in self.findings.items():
            shared = {
                "question": question,
                "verdict": finding.verdict,
                "timing": finding.timing,
                "rounds": finding.rounds,
            }
            if hindsight := finding.hindsight:
                shared |= dict(
                    zip(_HINDSIGHT, (hindsight.issued, hindsight.best, hindsight.noise), strict=True)
                )
            shared["more_rounds"] = finding.outlook.more_rounds if finding.outlook else None
            rows += [{**shared, **vars(check)} for check in finding.checks] or [shared]
        frame = pd.DataFrame(rows, columns=[*COLUMNS, *_HINDSIGHT, "more_rounds", "timing"])
        frame.attrs["answers"] = {question: self._answers(question) for question in self.findings}
        return frame

    def _answers(self, question: str) -> dict[str, str]:
        return audit_text.answers(self.findings[question], self.experiment.scoring.alpha)

    def _question(self, question: str) -> dict[str, Any]:
        finding = asdict(self.findings[question])
        zones = [
            {"zone": self.experiment.zones[number].name, **hindsight}
            for number, hindsight in finding["zones"].items()
        ]
        return {**finding, "zones": zones, "answers": self._answers(question)}


def audit_of(board: Leaderboard, name: str) -> Audit:
    """Audits one entrant from the leaderboard's evidence. The same store always gives the same audit."""
    experiment = board.experiment
    entrant = check_entrant(experiment.name, board.campaign.entrants, name)
    findings = {}
    if experiment.zones:
        findings["zones"] = _zones(experiment, name, board.zone_tables)
    if entrant.model.manifest.kind != "zones":
        findings["grid"] = _grid(experiment, name, board.grid_table)
    return Audit(experiment, name, sum(board.grid_table.evidence.failed.get(name, ())), findings)


def _zones(experiment: Experiment, name: str, tables: ZoneTables) -> Finding:
    evidence = tables.evidence
    if not evidence.of(name):
        return Finding("undefined", 0, "None of its rounds has been scored yet.")
    apart = evidence.apart(list(evidence.of(name)))
    alarms = tables.alarm_pairs.pair(name, REFERENCE)
    return audit_zones(
        *(table[apart] for table in evidence.zone_tables(name)),
        alpha=experiment.scoring.alpha,
        rng=np.random.default_rng(derive_seed(experiment.name, name, "audit of zones")),
        pair=tables.chance_pairs.pair(name, REFERENCE) if name in tables.chance_pairs.names else alarms,
        alarms=alarms,
    )


def _grid(experiment: Experiment, name: str, table: GridTable) -> Finding:
    evidence = table.evidence
    baseline = experiment.baseline
    shared = evidence.shared(name, baseline)
    if not shared:
        return Finding("undefined", 0, "No round that it shares with the baseline has been scored yet.")
    if name == baseline:
        return Finding("undefined", len(shared), "It is the baseline, which gains are measured from.")
    scores = evidence.series(name, "poisson")[shared]
    baseline_scores = evidence.series(baseline, "poisson")[shared]
    with np.errstate(invalid="ignore"):
        gains = np.where(
            np.isfinite(scores + baseline_scores), ranking.differences(scores, baseline_scores), np.nan
        )
    return audit_grid(
        evidence.series(name, "events")[shared],
        gains,
        evidence.series(name, "expected")[shared],
        evidence.series(baseline, "expected")[shared],
        alpha=experiment.scoring.alpha,
        rng=np.random.default_rng(derive_seed(experiment.name, name, "audit of the grid")),
        pair=table.pairs.pair(name, baseline),
        apart=evidence.apart(shared),
    )
