"""A leaderboard's rows and verdict. The commands, the APIs and the site all show these same values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from testcenter.scoring.ranking import Pair

if TYPE_CHECKING:
    import pandas as pd

_MOST_FAILED = 0.1
# What a terminal shows: a line of text, or a table's headings and rows.
Section = str | tuple[Sequence[str], Sequence[Sequence[Any]]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(Mapping[str, Any]):
    """One entrant's line. Its fields may be infinite; read as a mapping it gives strict JSON values."""

    entrant: str
    rank: int | None = None
    rounds: int
    failed: int
    events: int
    leader: bool = False
    shared: bool = False
    beats: Sequence[str] = ()
    ranked_by: str
    mode: str
    baseline: bool
    ensemble: bool = False
    withdrawn: bool

    @classmethod
    def columns(cls) -> list[str]:
        """The question's own scores stand between the counts and the labels."""
        common = list(Row.__annotations__)
        labels = common.index("leader")
        return [
            *common[:labels],
            *(key for key in cls.__dataclass_fields__ if key not in common),
            *common[labels:],
        ]

    @property
    def score(self) -> float | None:
        """What the table is ordered by. Higher is better."""
        raise NotImplementedError

    @property
    def labels(self) -> str:
        return ", ".join(label for label in ("baseline", "ensemble", "withdrawn") if getattr(self, label))

    def exact(self) -> dict[str, Any]:
        """As a dict that keeps infinities."""
        return {key: getattr(self, key) for key in self}

    def __getitem__(self, key: str) -> Any:
        value = vars(self)[key]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns())

    def __len__(self) -> int:
        return len(vars(self))


R = TypeVar("R", bound=Row, covariant=True)


@dataclass(frozen=True)
class Standing(Generic[R]):
    """One question's table. `score` names what the pairs compare; `headline` is the verdict in brief."""

    rows: Sequence[R]
    pairs: Sequence[Pair]
    score: str
    leader: str | None
    verdict: str
    headline: str

    def to_frame(self, kind: type[Row]) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(map(dict, self.rows)), columns=kind.columns())


class Board(Protocol):
    """The leaderboard of any kind of experiment."""

    def to_dict(self) -> dict[str, Any]: ...

    def pair_rows(self) -> list[dict[str, Any]]: ...

    def table(self, question: str) -> "pd.DataFrame": ...

    def summary(self, *, pairs: bool) -> Iterator[Section]: ...


def ranked(
    rows: Sequence[R], pairs: Sequence[Pair], ranks: Mapping[str, int], score: str, *, early: bool = False
) -> Standing[R]:
    """Gives each row its rank, puts them in order, and says who leads."""
    places = list(ranks.values())
    rows = [
        replace(
            row,
            rank=ranks.get(row.entrant),
            shared=places.count(ranks.get(row.entrant, 0)) > 1,
            beats=[p.second if p.first == row.entrant else p.first for p in pairs if p.better == row.entrant],
        )
        for row in rows
    ]
    rows.sort(key=lambda row: (row.rank or math.inf, math.inf if row.score is None else -row.score))
    leader, verdict, headline = _verdict([row for row in rows if row.rank], early=early)
    if early and any(pair.better for pair in pairs):
        verdict += " This is an early look: the test holds only once every round is scored."
    rows = [replace(row, leader=row.entrant == leader) for row in rows]
    return Standing(rows, pairs, score, leader, verdict, headline or verdict)


def _verdict(rows: Sequence[Row], *, early: bool) -> tuple[str | None, str, str | None]:
    if len(rows) < 2:
        return (
            None,
            "There is only one entrant, so no winner." if rows else "No round has been scored yet.",
            None,
        )
    top, name = rows[0], rows[0].entrant
    if len(top.beats) < len(rows) - 1 or top.score == -math.inf:
        *others, last = (row.entrant for row in rows if row.rank == top.rank)
        verdict = f"No winner: {name} is unbeaten, but is not shown to be better than every other entrant."
        if others:
            verdict = f"No winner: the evidence does not separate {', '.join(others)} and {last}."
        if top.score in (None, rows[1].score):
            return None, verdict, "No entrant is ahead of all the others, so there is no winner."
        return None, verdict, f"{name} is ahead, but the evidence is not enough to name a winner."
    if top.failed > _MOST_FAILED * top.rounds:
        return None, f"No winner: {name} scores best, but failed {top.failed} of {top.rounds} rounds.", None
    headline = f"{name} leads, and the evidence{' so far' * early} is enough: it beats every other entrant."
    return name, f"{name} leads: it is significantly better than every other entrant.", headline
