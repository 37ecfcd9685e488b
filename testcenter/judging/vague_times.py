"""An alarm that bears only the date of the shock that raised it seems to predict that shock.

So such a row is read as issued at the end of its day. But most tables that give only dates mean midnight, and
should not lose their first days. They are taken at their word where no verdict of skill rests on that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from testcenter.core.catalog import Catalog
from testcenter.core.errors import counted
from testcenter.core.prediction import TO_THE_DAY, TO_THE_SECOND, Prediction
from testcenter.core.times import from_numpy
from testcenter.formats.notes import doubt_of
from testcenter.judging.judgement import Judgement

_FEWEST_PROMPT_HITS = 2  # one success never shows skill
_BY_CHANCE = 0.05
_THEREFORE = (
    "A row that bears only a date may have been made after that day's earthquakes, so it counts from the end "
    'of the day. If it was made earlier, say when in a column "issued", like 2020-01-31T00:00:00Z'
)


def judged_safely(
    predictions: Sequence[Prediction], catalog: Catalog, judge: Callable[[Sequence[Prediction]], Judgement]
) -> Judgement:
    """The judgement from the start of each day of issue, or else from its end, with a note that says which.

    It is from the end if too many hits came on their day of issue, or if skill shows only from the start.
    """
    longer = [one for one in predictions if _opens_on_its_date(one) and one.opens < one.end]
    prompt, shares = _prompt_hits(longer, catalog)
    # A binomial test, against hits that fall anywhere in their windows.
    if (
        prompt >= _FEWEST_PROMPT_HITS
        and special.bdtrc(prompt - 1, len(shares), np.mean(shares)) <= _BY_CHANCE
    ):
        cause = f"{prompt:,} of {len(shares):,} hits came on the very day of their issue."
        return replace(judge(predictions), notes=[doubt_of(f"{cause} {_THEREFORE}")])

    trusted = {*longer, *_days_of_a_table(predictions)}
    as_written = judge([_from_midnight(one) if one in trusted else one for one in predictions])
    if trusted and as_written.beaten:
        safe = judge(predictions)
        if lost := [name for name in as_written.beaten if name not in safe.beaten]:
            cause = f"the list would beat {' and '.join(lost)} only if each row was made when its day began."
            return replace(safe, notes=[doubt_of(f"{cause} {_THEREFORE}")])
    if prompt := _prompt_hits(list(trusted), catalog)[0]:
        note = (
            f"{counted(prompt, 'hit')} came on the date of issue, and the table gives no time of day. "
            "Such hits are counted, but no verdict of skill rests on them"
        )
        return replace(as_written, notes=[note])
    return as_written


def _opens_on_its_date(prediction: Prediction) -> bool:
    return prediction.issue_unit == TO_THE_DAY and prediction.start < prediction.cutoff


def _from_midnight(prediction: Prediction) -> Prediction:
    return replace(prediction, issue_unit=TO_THE_SECOND)


def _days_of_a_table(predictions: Sequence[Prediction]) -> list[Prediction]:
    """The rows that end on their date of issue, if most go on from an earlier row for the same place.

    Their dates then come from a schedule. Otherwise each date may be that of a shock, and none is returned.
    """
    days = [one for one in predictions if _opens_on_its_date(one) and one.opens >= one.end]
    ends = {(one.shape, one.end) for one in predictions}
    return days if 2 * sum((one.shape, one.start) in ends for one in days) >= len(days) else []


def _prompt_hits(predictions: Sequence[Prediction], catalog: Catalog) -> tuple[int, list[float]]:
    """How many would come true on their date of issue. For each hit, that day's share of its window."""
    prompt = 0
    shares = []
    for prediction in predictions:
        whole = _from_midnight(prediction)
        if prediction.alarm is not False and len(rows := whole.rows_in(catalog)):
            prompt += from_numpy(catalog.time[rows[0]]) < prediction.cutoff
            shares.append((prediction.cutoff - whole.opens) / (whole.end - whole.opens))
    return prompt, shares
