"""A chance in words. The site's scripts say the same."""

import math


def percent(chance: float | None, beside: float | None = None) -> str:
    """A chance as a percentage with two digits, or three where two would not tell it from `beside`.

    A chance that is only nearly 0 or 1 is shown as "<0.01%" or ">99%".
    """
    if chance is None or math.isnan(chance):
        return "\N{EN DASH}"
    if chance in (0, 1):
        return f"{chance:.0%}"
    if not 0.0001 <= chance <= 0.99:
        return "<0.01%" if chance < 0.5 else ">99%"
    alike = beside is not None and beside != chance and percent(beside) == percent(chance)
    return f"{100 * chance:.{3 if alike else 2}g}%"


def mean_count(expected: float) -> str:
    """To two digits, or as a whole number."""
    if expected < 0.001:
        return "<0.001"
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"


def beside_usual(chance: float, usual: float | None) -> str:
    """Like "about 40 times the usual". Neither chance is known well enough for a second digit.

    One digit would call 1.5 times "2 times", so after a first digit of 1 or 2 there are halves.
    """
    if not usual:
        return ""
    if chance > 0.9 and usual > 1 / 3:  # then a thousand times as many events would give about the same ratio
        return "too near certain to compare"
    ratio = chance / usual
    if ratio < 0.1:
        return "under a tenth of the usual"
    if 2 / 3 < ratio < 1.5:
        return "about the usual"
    unit = 10.0 ** math.floor(math.log10(ratio))
    step = unit / 2 if ratio < 3 * unit else unit
    return f"about {step * math.floor(ratio / step + 0.5):,.12g} times the usual"
