"""Figures say the same in every format, and on their own."""

import io
import re

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from testcenter import Center
from testcenter.scoring.result import against_simulations
from testcenter.site import figures
from testcenter.site.charts import Axis, Chart, Pen, Series
from testcenter.site.memo import Memo
from tests.site.browsing import JAPAN, visit

NULL = np.arange(1.0, 101.0)


@pytest.mark.parametrize(("inches", "shown"), [(11.5, "ABDEFG"), (4.2, "AD")])
def test_chart_names_the_first_marks_that_stay_apart_at_its_width(inches, shown):
    marks = list(zip([50, 55, 52, 10, 20, 30, 70, 90], "ABCDEFGH", strict=True))
    chart = Chart(Axis("", 0, 100), Axis("", 0, 1), [], size=(inches, 4.0), marks=marks)
    assert "".join(text.get_text() for text in chart.figure("").axes[0].texts) == shown


@pytest.mark.parametrize(("test", "high_is_bad"), [("L", False), ("M", False), ("M", True), ("RM", True)])
def test_dot_lies_on_its_bar_exactly_if_it_passes(test, high_is_bad):
    sign = 1 if high_is_bad else -1
    statistics = [0.5, 50.0, 95.0, 96.5, 300.0]
    results = {
        f"entrant {value}": against_simulations(
            test, sign * value, sign * NULL, NULL, alpha=0.05, high_is_bad=high_is_bad
        )
        for value in statistics
    }
    assert [result.verdict for result in results.values()] == ["pass"] * 3 + ["fail"] * 2
    chart = figures.test_ranges(test, results)
    bars, passes, fails = chart.series
    for dots in (passes, fails):
        for statistic, row in zip(dots.x, dots.y, strict=True):
            bar = bars.x[bars.y == row]
            assert (bar.min() < statistic < bar.max()) == (dots is passes)
            assert (chart.x.low if high_is_bad else chart.x.high) in bar


def test_drifting_axis_keeps_its_frame_and_has_each_label_under_its_value():
    memo = Memo()
    for low, high, value, text in ((0, 10, 5, "5"), (2000, 9000, 6000, "6,000")):
        dot = Series("", [value], [0.5], Pen("dots", "#d55e00"))
        svg = Chart(Axis("x", low, high), Axis("y", 0, 1), [dot], x_drifts=True).svg(memo)
        label_x = re.search(f'<text x="([^"]+)"[^>]*>{text}<', svg)[1]
        dot_x = re.search(' x="([^"]+)"[^>]*#d55e00', svg)[1]
        assert float(label_x) == pytest.approx(float(dot_x), abs=0.02)
    assert len(memo.used) == 1


@pytest.mark.parametrize("pen", [Pen("dots", "#d55e00"), Pen("line", "#d55e00")], ids=["dots", "lone point"])
def test_png_shows_a_dot(pen):
    figure = Chart(Axis("x", 0, 10), Axis("y", 0, 10), [Series("", [3], [7], pen)]).figure("Title")
    figure.savefig(png := io.BytesIO(), format="png")
    image = Image.open(png).convert("RGB")
    x, y = figure.axes[0].transData.transform((3, 7))
    assert np.array(image.getpixel((x, image.height - y))) / 255 == pytest.approx(to_rgb(pen.colour))


def test_plotted_axes_keep_their_room_when_a_kind_of_dot_is_absent():
    failed = against_simulations("L", -300.0, -NULL, NULL, alpha=0.05, high_is_bad=False)
    figure = figures.test_ranges("L", {"first": failed, "second": failed}).figure("Title")
    figure.savefig(io.BytesIO(), format="png")
    assert figure.axes[0].bbox.height / figure.dpi > 2 * 0.28


def test_plotted_figure_has_a_title_and_its_observed_dots(demo):
    figure = Center(demo).plot("japan", "test-N")
    assert figure.get_suptitle().startswith("japan: The N-test")
    figure.savefig(png := io.BytesIO(), format="png")
    image = Image.open(png).convert("RGB")
    dots = np.concatenate([line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "o"])
    assert len(dots) == len(figure.axes[0].get_yticks())
    for x, y in figure.axes[0].transData.transform(dots):
        assert image.getpixel((x, image.height - y)) in ((0, 114, 178), (213, 94, 0))


def test_downloaded_figure_shows_its_title_and_the_l_tests_passes_lie_on_their_bars(browser, demo):
    site = (demo / "site").as_uri() + "/"
    with visit(browser, site) as tab:
        for name, lines in (
            (
                "rounds/2011-03-01/map-etas",
                ["Map of the forecast by etas", "japan, the round from 1 Mar 2011"],
            ),
            ("test-L", ["The L-test, all rounds together", "japan"]),
        ):
            tab.goto(f"{site}{JAPAN}{name}.svg")
            heading = tab.locator("#heading")
            assert heading.locator("text").all_text_contents() == lines
            title, whole = heading.bounding_box(), tab.locator("svg").bounding_box()
            assert 0 <= title["x"] < title["x"] + title["width"] <= whole["width"] and title["y"] >= 0
        on_a_bar = tab.locator("#drawing > :not(:first-of-type) use[style*='#0072b2']").evaluate_all(
            """(dots) => {
                const bars = [...document.querySelectorAll("path[style*='width: 2.4']")].at(-1);
                return dots.map((dot) => [0, 5].every((further) =>
                    bars.isPointInStroke(new DOMPoint(dot.x.baseVal.value + further, dot.y.baseVal.value))));
            }"""
        )
        assert on_a_bar and all(on_a_bar)
        tab.goto(f"{site}{JAPAN}test-L.svg#themed")
        assert not tab.locator("#heading").is_visible()
