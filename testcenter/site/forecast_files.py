"""Which sealed forecasts the site holds as files."""

from collections.abc import Sequence

from testcenter.site.results import Results

_LARGEST_FIRST = 5


def published_forecasts(loaded: Sequence[Results], budget_mb: float) -> set[str]:
    """The hashes of every public prospective forecast, and of as many retrospective ones as fit the budget.

    Retrospective experiments take turns, a round at a time: first the rounds of their largest earthquakes,
    and then the others, from the latest back.
    """
    published: set[str] = set()
    queue = []
    for number, results in enumerate(loaded):
        by_start: dict[object, set[str]] = {}
        for (_, start), seal in results.campaign.seals.items():
            by_start.setdefault(start, set()).update(filter(None, [seal.issue.sha256]))
        if results.experiment.mode == "prospective":
            published.update(*by_start.values())
            continue
        eventful = [round_.start for round_, _, _ in results.largest[:_LARGEST_FIRST]]
        starts = dict.fromkeys([*eventful, *reversed(by_start)])
        queue += [(turn, number, by_start[start]) for turn, start in enumerate(starts)]
    room = budget_mb * 1e6
    for _, number, hashes in sorted(queue, key=lambda entry: entry[:2]):
        size = sum(loaded[number].campaign.sizes.get(digest, 0) for digest in hashes - published)
        if size <= room:
            published |= hashes
            room -= size
    return published
