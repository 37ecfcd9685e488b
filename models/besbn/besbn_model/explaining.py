"""What the scorecard shows of each zone's network."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from besbn_model.decision import FEWEST_ROUNDS
from besbn_model.indicators import SCOPES
from besbn_model.nodes import INDICATORS, NAMES, states
from besbn_model.settings import Settings
from testcenter import sdk
from testcenter.core.arrays import Floats

Fit = Mapping[str, Any]


def explain(
    job: sdk.Job, settings: Settings, evidence: Floats, answers: Sequence[tuple[float, bool]]
) -> None:
    fits = job.fitted["zones"]
    names = [zone.name for zone in job.zones]
    job.explain_note(
        f"Each zone's network was learnt from {job.fitted['rounds']:,} past rounds, and D is an event in "
        "this one. The R-score in training is hindsight; the audit says what the alarms are worth."
    )
    if unlinked := [name for name, fit in zip(names, fits, strict=True) if not fit["blanket"]]:
        job.explain_note(
            f"No indicator bears on D in {', '.join(unlinked)}: BIC found no link, or there were fewer than "
            f"{FEWEST_ROUNDS} rounds of one kind. The forecast is the past share, with no alarm."
        )
    columns: dict[str, Sequence[Any]] = {
        "zone": names,
        "probability": [probability for probability, _ in answers],
        "alarm": [_yes(alarm) for _, alarm in answers],
        "alarm threshold": [fit["alarm_threshold"] if fit["blanket"] else None for fit in fits],
        "past share": [fit["share"] for fit in fits],
        "R-score in training": [fit["r_score"] for fit in fits],
    }
    job.explain_table(
        "This round", columns | ({"trust": [f["trust"] for f in fits]} if settings.folds else {})
    )
    for name, fit, values in zip(names, fits, evidence, strict=True):
        job.explain_graph(name, NAMES, fit["edges"])
        job.explanation["graphs"][-1]["bif"] = fit["bif"]
        job.explain_table(f"{name}: evidence", _evidence(fit, values, settings))
        job.explain_table(f"{name}: probability tables", _tables(fit))


def _evidence(fit: Fit, values: Floats, settings: Settings) -> dict[str, Sequence[Any]]:
    def meaning(name: str) -> str:
        events = f"M{settings.magnitudes[name]:g}+ in the {SCOPES[name]}"
        return f"{events}, {settings.days[name]:g} days" if name in settings.days else f"days since {events}"

    return {
        "node": INDICATORS,
        "meaning": [meaning(name) for name in INDICATORS],
        "value": values,
        "threshold": fit["thresholds"],
        "state": states(values, fit["thresholds"]).astype(int),
        "bears on D": [_yes(name in fit["blanket"]) for name in INDICATORS],
    }


def _tables(fit: Fit) -> dict[str, Sequence[Any]]:
    tables = [fit["tables"][name] for name in NAMES]

    def rows(table: Fit) -> str:
        given = map("".join, product("01", repeat=len(table["parents"])))
        pairs = zip(given, table["chances"], strict=True)
        return ", ".join(f"{state}: {chance:.3g}".removeprefix(": ") for state, chance in pairs)

    return {
        "node": NAMES,
        "parents": [" ".join(table["parents"]) for table in tables],
        "chance of state 1, by the parents' states": [rows(table) for table in tables],
    }


def _yes(value: bool) -> str:
    return "yes" if value else "no"
