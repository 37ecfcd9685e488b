import math

import pytest

from testcenter.results.chance_words import percent
from testcenter.site.wording import day, number, readable, times_as_likely

MINUS = "\N{MINUS SIGN}"


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (None, ".3f", "\N{EN DASH}"),
        (-1e-9, ".3f", "0.000"),
        (-math.inf, ".3f", f"{MINUS}∞"),
        (4.44e-5, ".3g", "0.0000444"),
        (-4.44e-5, ".2g", f"{MINUS}0.000044"),
        (4.44e-5, "+.1g", "+0.00004"),
        (123_456.0, ".2g", "120,000"),
        (4.44e-15, ".2g", "4.4\N{MULTIPLICATION SIGN}10⁻¹⁵"),
    ],
)
def test_number_never_has_a_programmers_exponent(value, form, text):
    assert number(value, form) == text


def test_ratio_has_no_more_digits_than_show_its_side_of_one():
    ratios = (1.032, 0.996, 1.0004, 7.93)
    assert [times_as_likely(math.log(ratio)) for ratio in ratios] == ["1.03", "0.996", "1.0004", "7.9"]


def test_chance_is_never_rounded_to_certainty():
    chances = (0, 1e-7, 0.0123, 0.5, 0.9999, 1)
    assert list(map(percent, chances)) == ["0%", "<0.01%", "1.2%", "50%", ">99%", "100%"]


def test_day_reads_a_time_or_the_name_of_a_round():
    assert list(map(day, ("2011-03-11", "2011-03-11T05:46Z", "2019-07-06T042954Z"))) == [
        "11 Mar 2011",
        "11 Mar 2011, 05:46 UTC",
        "6 Jul 2019, 04:29:54 UTC",
    ]


def test_sentence_gets_readable_times_and_numbers_and_keeps_names():
    sentence = "From 2019-07-06T04:29:54Z to 2019-08-01 (p = 4.4e-05)."
    assert readable(sentence) == "From 6 Jul 2019, 04:29:54 UTC to 1 Aug 2019 (p = 0.000044)."
    names = "2019-13-45, run-2019-07-06, 2019-07-06.csv, rounds/2019-07-06/ and a3e-05"
    assert readable(names) == names
