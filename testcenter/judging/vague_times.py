"""An alarm that bears only the date or the minute of the shock that raised it seems to predict that shock."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import time, timedelta

import numpy as np
from scipy import special

from testcenter.core.catalog import Catalog
from testcenter.core.prediction import Prediction
from testcenter.core.times import from_numpy
from testcenter.formats.notes import doubt_of

_FEWEST_PROMPT_HITS = 2  # one success never shows skill
_BY_CHANCE = 0.05


def surely_issued(
    predictions: Sequence[Prediction], catalog: Catalog
) -> tuple[Sequence[Prediction], list[str]]:
    """The predictions to judge, and a note if their times of issue were moved.

    They are moved to the end of the day or the minute that they name, if more hits came within that day or
    minute than chance allows. That is a binomial test, against hits that fall anywhere in their windows.
    """
    movable = [one for one in predictions if one.issued + _vagueness(one) < one.end]
    prompt = 0
    shares = []
    for prediction in (one for one in movable if one.alarm is not False):
        surely_by = prediction.issued + _vagueness(prediction)
        rows = prediction.rows_in(catalog)
        if len(rows) and surely_by > prediction.opens:
            prompt += from_numpy(catalog.time[rows[0]]) < surely_by
            shares.append((surely_by - prediction.opens) / (prediction.end - prediction.opens))
    if prompt < _FEWEST_PROMPT_HITS or special.bdtrc(prompt - 1, len(shares), np.mean(shares)) > _BY_CHANCE:
        return predictions, []
    moved = {one: replace(one, issued=one.issued + _vagueness(one)) for one in movable}
    note = doubt_of(
        f"{prompt:,} of {len(shares):,} hits came on the very day, or in the very minute, of their issue, so "
        "those alarms may have been raised after the earthquake. Each row therefore counts from the end of "
        'that day or minute. To count from earlier, give the times to the second in the column "issued"'
    )
    return [moved.get(one, one) for one in predictions], [note]


def _vagueness(prediction: Prediction) -> timedelta:
    """How much later than its stated time a prediction may have been issued."""
    if prediction.issued.time() == time():
        return timedelta(days=1)
    return timedelta(minutes=0 if prediction.issued.second else 1)
