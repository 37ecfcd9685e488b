"""Making an experiment's fits and forecasts again, each from the catalog versions and the fit that it had."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from testcenter.core.experiment import Entrant
from testcenter.core.forecast import Forecast
from testcenter.core.packing import unpack
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.ensemble_inputs import peer_files
from testcenter.rounds.executors import local_steps
from testcenter.rounds.hosting import Host
from testcenter.rounds.steps import Fitted, Steps
from testcenter.running.question import Rerun
from testcenter.running.rerunning import TOLERANCE, compare, different, place
from testcenter.seals.seal import Issue, Seal
from testcenter.store import data, ledger, restorations
from testcenter.store.catalogs import CatalogVersion

# Makes a seal's answer again, with the sealed fit or else with a new one.
Remake = Callable[[Steps, Entrant, Seal, bytes | None], Rerun]


def tasks(
    campaign: Campaign, host: Host, remake: Remake | None = None
) -> tuple[int, Iterable[Callable[[], list[Rerun]]]]:
    remake = remake or partial(_forecast, campaign)
    steps = local_steps(campaign, host)
    entrants = {e.name: e for e in campaign.entrants if e.model.manifest.hosted}
    seals = [seal for key, seal in sorted(campaign.seals.items()) if key[0] in entrants and seal.issue.sha256]
    with campaign.database.reading() as session:
        stored = ledger.fits(session, campaign.experiment.name)
        recovered = restorations.recovered(session)
    # The catalog versions that a recovered seal names were lost, and others now have their numbers.
    seals = [seal for seal in seals if seal.sequence not in recovered]
    sealed = {entrant for entrant, _ in campaign.seals}
    fits = [fit for fit in stored if fit.sha256 and fit.entrant in sealed]
    fits.sort(key=lambda fit: (fit.entrant, fit.round_start))
    first_made = {(fit.entrant, fit.sha256): fit.round_start for fit in reversed(fits)}

    def refit(fit: ledger.Fit) -> list[Rerun]:
        return [_fit(campaign, steps, entrants[fit.entrant], fit, remake)]

    def forecast(seal: Seal) -> list[Rerun]:
        issue = seal.issue
        fitted_at = first_made.get((issue.entrant, issue.fit_sha256))
        if issue.fit_sha256 and (fitted_at is None or fitted_at > issue.round_start):
            problem = f"the forecast of {place(issue)} used a fit that no earlier round made."
            return [Rerun("different", problem)]
        return [remake(steps, entrants[issue.entrant], seal, None)]

    work = [partial(refit, fit) for fit in fits] + [partial(forecast, seal) for seal in seals]
    return len(work), work


def _fit(campaign: Campaign, steps: Steps, entrant: Entrant, fit: ledger.Fit, remake: Remake) -> Rerun:
    schedule = campaign.experiment.schedule
    round_ = schedule[schedule.index_of(fit.round_start)]
    previous = campaign.stored(fit.previous_sha256)
    fitted, record = as_it_was(campaign, steps, fit).fit(entrant, round_, previous)
    if record.entry.sha256 == fit.sha256:
        return Rerun("equal")
    # The center cannot read a fit's files, so it compares the forecast that the new fit gives.
    entrant_seals = [seal for (name, _), seal in campaign.seals.items() if name == entrant.name]
    seal = campaign.seals.get((entrant.name, fit.round_start))
    can_judge = seal and seal.issue.sha256 and fitted.packed
    if seal and can_judge and not remake(steps, entrant, seal, fitted.packed).problem:
        return Rerun("close")
    issue = replace((seal or entrant_seals[-1]).issue, round_start=fit.round_start)
    return different(
        campaign, issue, f"failed: {fitted.reason}" if fitted.reason else "came out otherwise.", "fit"
    )


def _forecast(campaign: Campaign, steps: Steps, entrant: Entrant, seal: Seal, fit: bytes | None) -> Rerun:
    issue = seal.issue
    round_ = issue.round
    versions = _versions(campaign, issue.catalog_versions)
    peers = {}
    if entrant.model.manifest.reads_forecasts:  # it was given the forecasts that were sealed before it
        then = replace(campaign.until(seal.sequence - 1), versions={n: [v] for n, v in versions.items()})
        peers = next(peer_files(then, entrant, [round_]))
    packed = fit or campaign.stored(issue.fit_sha256)
    fitted = Fitted(packed) if packed else None
    record = as_it_was(campaign, steps, issue).forecast(entrant, round_, fitted, peers)
    return compare(campaign, issue, record, _is_close, same_inputs=fit is None)


def _is_close(sealed: bytes, again: bytes) -> bool:
    """Whether two forecasts hold the same arrays, apart from the last digits of their floats."""
    old, layout = unpack(Forecast.from_bytes(sealed).to_bytes())  # packed as this release would pack it
    new, new_layout = unpack(again)

    def is_close(name: str) -> bool:
        dtype = np.dtype(layout[name][0])
        if dtype.kind != "f":
            return old[name] == new[name]
        first, second = (np.frombuffer(arrays[name], dtype) for arrays in (old, new))
        return np.allclose(first, second, TOLERANCE, 0, equal_nan=True)

    return layout == new_layout and all(map(is_close, old))


def as_it_was(campaign: Campaign, steps: Steps, made: Issue | ledger.Fit) -> Steps:
    """`steps`, with the versions of the catalogs and data that `made` names.

    Data that was not known by the cut-off is withheld, so a forecast that had it comes out different.
    """
    named = data.named_by(made.inputs)
    as_known = campaign.experiment.as_known
    used = [v for name, versions in campaign.data.items() for v in versions if named.get(name) == v.sha256]
    return replace(
        steps,
        versions=lambda _: _versions(campaign, made.catalog_versions),
        data=lambda round_: [v for v in used if v.is_known(round_.cutoff, as_known=as_known)],
    )


def _versions(campaign: Campaign, used: str) -> dict[str, CatalogVersion]:
    return {name: campaign.versions[name][number - 1] for name, (number, _) in json.loads(used).items()}
