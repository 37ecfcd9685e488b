"""What a model printed in a round, and what its fit printed and kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from testcenter.core.errors import InputError, quote
from testcenter.core.experiment import check_entrant
from testcenter.core.packing import unpack
from testcenter.core.times import short
from testcenter.rounds.campaign import BaseCampaign
from testcenter.seals.seal import Issue, Status, of_entrant, seal_at
from testcenter.store import blobs, ledger
from testcenter.store.database import Session


@dataclass(frozen=True)
class RoundLog:
    """`output` holds any traceback. The fit that the round used ran for the round from `fitted_at`."""

    entrant: str
    round_start: datetime
    status: Status
    reason: str | None
    output: str
    fitted_at: datetime | None = None
    fit_output: str = ""
    fit_files: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def printed(self) -> list[str]:
        """Both outputs as lines, each under a heading."""
        lines = []
        if self.fitted_at and self.fit_output.strip():
            lines += [f"Its fit of {short(self.fitted_at)} printed:", *_indented(self.fit_output)]
        if self.output.strip():
            lines += ["It printed:", *_indented(self.output)]
        return lines

    def __str__(self) -> str:
        outcome = f"{self.status}: {self.reason}" if self.reason else f"{self.status}."
        return "\n".join([f"{self.entrant}, {short(self.round_start)}, {outcome}", *self.printed])


def round_log(
    session: Session, campaign: BaseCampaign, entrant: str, when: datetime, now: datetime
) -> RoundLog:
    """Of the round that holds `when`, with its fit's files."""
    experiment = campaign.experiment
    check_entrant(experiment.name, campaign.entrants, entrant)
    seals = [seal for seal in of_entrant(campaign.outcomes.values(), entrant) if seal.is_public(now)]
    if seal := seal_at(seals, when):
        return round_logs(session, experiment.name, [seal.issue], files=True)[0]
    span = f"`testcenter run` issues its rounds from {short(experiment.schedule.start)}."
    if seals:
        span = (
            f"Its rounds run from {short(seals[0].issue.round_start)} to {short(seals[-1].issue.round_end)}."
        )
    raise InputError(f"{quote(entrant)} has no sealed round that holds {short(when)}. {span}")


def round_logs(
    session: Session, experiment: str, issues: Sequence[Issue], *, files: bool = False
) -> list[RoundLog]:
    fits = sorted(ledger.fits(session, experiment), key=lambda fit: fit.round_start, reverse=True)
    used = [next((fit for fit in fits if _used(issue, fit)), None) for issue in issues]
    hashes = [entry.log_sha256 for entry in (*issues, *used) if entry]
    stored = blobs.get(session, filter(None, hashes + [fit.sha256 for fit in used if fit and files]))

    def text(digest: str | None) -> str:
        return stored.get(digest or "", b"").decode(errors="replace")

    return [
        RoundLog(
            issue.entrant,
            issue.round_start,
            issue.status,
            issue.reason,
            "" if fit and not fit.sha256 else text(issue.log_sha256),  # a failed fit's log is the round's too
            fit.round_start if fit else None,
            text(fit.log_sha256) if fit else "",
            unpack(stored[fit.sha256])[0] if files and fit and fit.sha256 else {},
        )
        for issue, fit in zip(issues, used, strict=True)
    ]


def _used(issue: Issue, fit: ledger.Fit) -> bool:
    in_time = fit.round_start <= issue.round_start if fit.sha256 else fit.round_start == issue.round_start
    return fit.entrant == issue.entrant and fit.sha256 == issue.fit_sha256 and in_time


def _indented(text: str) -> list[str]:
    return [f"  {line}" for line in text.rstrip().splitlines()]
