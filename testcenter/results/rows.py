"""A leaderboard's rows. The commands, the APIs and the site all show these same values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from testcenter.scoring.tournament import Tournament

if TYPE_CHECKING:
    import pandas as pd

# What a terminal shows: a line of text, or a table's headings and rows.
Section = str | tuple[Sequence[str], Sequence[Sequence[Any]]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(Mapping[str, Any]):
    """One entrant's line. Its fields may be infinite; read as a mapping it gives strict JSON values.

    `position` is its place by score. The evidence allows any place from `rank` to `rank_worst`.
    `reason` says why a place or a score is missing, or how to read one. `skill` is whether it beats the
    benchmark. `events` counts each earthquake once, and `scored_events` once for each round that holds it.
    """

    entrant: str
    position: int | None = None
    rank: int | None = None
    rank_worst: int | None = None
    rounds: int
    failed: int
    events: int
    leader: bool = False
    shared: bool = False
    beats: Sequence[str] = ()
    skill: bool = False
    reason: str | None = None
    scored_events: int | None = None
    ranked_by: str
    mode: str
    baseline: bool
    ensemble: bool = False
    imported: bool = False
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
    def places(self) -> str | None:
        """The range that the evidence allows, such as "1-3"."""
        if self.rank is None:
            return None
        return f"{self.rank}" if self.rank == self.rank_worst else f"{self.rank}-{self.rank_worst}"

    @property
    def labels(self) -> str:
        return ", ".join(
            label for label in ("baseline", "ensemble", "imported", "withdrawn") if getattr(self, label)
        )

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
    pairs: Tournament
    score: str
    leader: str | None
    verdict: str
    headline: str
    notes: Sequence[str] = ()

    @property
    def placed(self) -> list[str]:
        """The entrants that have a place, the best first."""
        return [row.entrant for row in self.rows if row.position]

    def to_frame(self, kind: type[Row]) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(map(dict, self.rows)), columns=kind.columns())


class Board(Protocol):
    """The leaderboard of any kind of experiment."""

    def to_dict(self) -> dict[str, Any]: ...

    def pair_rows(self) -> list[dict[str, Any]]: ...

    def table(self, question: str) -> "pd.DataFrame": ...

    def summary(self, *, pairs: bool) -> Iterator[Section]: ...
