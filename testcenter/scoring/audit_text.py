"""An audit's answers, in plain words."""

from collections.abc import Mapping
from typing import Any

from testcenter.scoring.findings import LEADERBOARD, YARDSTICK, Check, Finding, Hindsight
from testcenter.scoring.pairs import GainPair

QUESTIONS = {
    "luck": "Could this score be luck?",
    "timing": "Does it know which rounds will be busy?",
    "hindsight": "How much is hindsight?",
    "rounds": "How many more rounds would it take to know?",
}
SCORES = {
    "r_score": "R-score",
    "auc": "AUC",
    "brier_skill": "Brier skill",
    "alarm_skill": "alarm skill",
    "gain": "gain",
    "timing_gain": "gain from totals",
}
LEGEND = (
    "Only the leaderboard's test shows skill. The other rows test timing: a score must pass all of its own, "
    "and p allows for there being several scores. The forward test removes what a forecast seems to gain "
    "merely by reacting to past outcomes."
)
_MOST_ROUNDS = 100_000


def answers(finding: Finding, alpha: float) -> dict[str, str]:
    """The sentences that answer `QUESTIONS`, by the same keys. Those that cannot be answered are left out."""
    if not finding.checks:
        if finding.verdict == "skill":
            return {
                "luck": f"Unlikely. {_zone_luck(finding)}",
                "timing": f"It cannot be told. {finding.reason}",
            }
        return {"luck": f"There is nothing to test. {finding.reason}"}
    on_grid = finding.checks[0].score == "gain"
    luck = _grid_luck(finding) if on_grid else _zone_luck(finding)
    opening = {"skill": "Unlikely.", "not shown": "Yes.", "undefined": f"Too early to say. {finding.reason}"}
    in_zones = "an alarm skill" if finding.is_of_alarms else "a Brier skill"
    return {
        "luck": f"{opening[finding.verdict]} {luck}",
        "timing": _grid_timing(finding, alpha) if on_grid else _zone_timing(finding),
        "hindsight": _hindsight(finding.hindsight, on_grid),
        "rounds": _rounds(finding, "a gain" if on_grid else in_zones),
    }


def check_rows(finding: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The audit's table, from a finding as a dict: a row for each test of each score.

    Where the leaderboard's test decides, the other rows are only for scale and get no p-value.
    """
    rows = []
    for check in finding["checks"]:
        tests = check["chances"] | {name: {"p_value": p_value} for name, p_value in check["guards"].items()}
        if LEADERBOARD in tests:
            for_scale = {name: {**chance, "p_value": None} for name, chance in check["chances"].items()}
            tests = {LEADERBOARD: tests[LEADERBOARD], **for_scale}
        rows += [
            {"score": SCORES[check["score"]], "value": check["value"], "test": name}
            | {key: test.get(key) for key in ("draws", "mean", "low", "high", "p_value")}
            for name, test in tests.items()
        ]
    return rows


def _zone_luck(finding: Finding) -> str:
    assert finding.pair is not None
    of_alarms = _against(finding.alarms, "alarm skill", "guessing") if finding.alarms else ""
    if finding.is_of_alarms:
        return f"It says only yes or no, and is judged by its alarms. {of_alarms}"
    of_chances = _against(finding.pair, "Brier skill", "the usual chance")
    return f"{of_chances} Its alarms have a table of their own. {of_alarms}" if of_alarms else of_chances


def _against(pair: GainPair, score: str, benchmark: str) -> str:
    skill = f"Its {score} of {_number(pair.gain)}"
    if pair.better == pair.first:
        return f"{skill} beats {benchmark} (p = {pair.p_value:.2g})."
    if pair.gain <= 0:
        return f"Its {score} is {_number(pair.gain)}, so it scores no better than {benchmark}."
    return f"{skill} is not shown to beat {benchmark} (p = {pair.p_value:.2g})."


def _zone_timing(finding: Finding) -> str:
    r_score = finding.checks[0]
    best = min(finding.checks, key=lambda check: check.p_value)
    alarms = (
        f"Its alarms earn an R-score of {_number(r_score.value)}. With the outcomes shifted in time or "
        f"permuted they earn {_range(r_score)}."
    )
    if finding.timing != "shown":
        opening = "Not shown." if finding.timing == "not shown" else "Too early to say."
        return f"{opening} None of its scores is above luck (at best p = {best.p_value:.2g}). {alarms}"
    text = f"Yes. Its {SCORES[best.score]} of {_number(best.value)} is above luck (p = {best.p_value:.2g})."
    text += f" {alarms}"
    if finding.verdict != "skill" and not finding.is_of_alarms:
        text += " Good timing is less than skill: for that, its probabilities must beat the usual chance."
    return text


def _grid_luck(finding: Finding) -> str:
    gain = finding.checks[0]
    if not gain.deviation:
        return "It scores just as the baseline does."
    return (
        f"It gains {_number(gain.value)} nats per event on the baseline (p = {gain.p_value:.2g}). Swapping "
        f"their forecasts at random gives {_range(gain)}."
    )


def _grid_timing(finding: Finding, alpha: float) -> str:
    timing = finding.checks[1]
    if not timing.deviation:
        return "The totals of its rounds say nothing more than the baseline's about when events come."
    shown = "shown" if timing.p_value <= alpha else "not shown"
    return (
        f"The totals of its rounds bring {_number(timing.value)} of its gain, and {_range(timing)} with the "
        f"outcomes shifted in time or permuted: it is {shown} to know "
        f"which rounds will be busy (p = {timing.p_value:.2g})."
    )


def _hindsight(hindsight: Hindsight | None, on_grid: bool) -> str:
    if hindsight is None:
        return "No round was busier than the median one, so there are no alarms to score."
    if hindsight.best == hindsight.noise_high == hindsight.issued == 0:
        return "None. Nothing sets one round above another, so there is no threshold to choose."
    terms = "Here an alarm is a total above the baseline's, and a hit a round busier than the median. "
    return (
        f"{terms if on_grid else ''}Its alarms as issued earn an R-score of {_number(hindsight.issued)}. "
        f"The best threshold, chosen afterwards, would claim {_number(hindsight.best)}. On noise that choice "
        f"earns {_number(hindsight.noise)}, and up to {_number(hindsight.noise_high)}, so the claim is "
        f"{'more' if hindsight.best > hindsight.noise_high + 1e-9 else 'no more'} than hindsight alone "
        "would give."
    )


def _rounds(finding: Finding, measure: str) -> str:
    outlook = finding.outlook
    assert outlook is not None
    if outlook.more_rounds is None:
        text = "It is not gaining, so no number of rounds like these would show skill."
    elif outlook.more_rounds == 0:
        text = f"None: its {finding.rounds:,} rounds are enough."
    else:
        lead = SCORES[outlook.score]
        more = _about(outlook.more_rounds)
        text = f"If its lead in {lead} is real, {more} more would show it."
    if outlook.detectable is None or outlook.yardstick_rounds is None:
        return text
    return text + (
        f" So far the leaderboard could detect {measure} of {_number(outlook.detectable)}; "
        f"one of {YARDSTICK:g} takes {_about(outlook.yardstick_rounds)} rounds in all."
    )


def _range(check: Check) -> str:
    chances = check.chances.values()
    return f"{_number(min(c.low for c in chances))} to {_number(max(c.high for c in chances))}"


def _about(rounds: int) -> str:
    return f"over {_MOST_ROUNDS:,}" if rounds > _MOST_ROUNDS else f"about {float(f'{rounds:.2g}'):,.0f}"


def _number(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}"
