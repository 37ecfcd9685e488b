"""All that differs between kinds of experiment. Running, rerunning and checking models are written once."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Literal

from testcenter.core.experiment import Entrant
from testcenter.core.warning import AnyExperiment
from testcenter.formats.text.toml_file import TomlFile
from testcenter.results.rows import Board
from testcenter.results.slices import Slice
from testcenter.rounds.campaign import BaseCampaign
from testcenter.rounds.executors import Run
from testcenter.rounds.hosting import Host
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.store.database import Database


@dataclass(frozen=True)
class Rerun:
    result: Literal["equal", "close", "different"]
    problem: str | None = None


@dataclass(frozen=True)
class Trial:
    problem: str | None
    remarks: tuple[str, ...]
    log: str

    @property
    def ok(self) -> bool:
        return self.problem is None


class Question(ABC):
    """One experiment, as the store has it, with the steps of the question that it asks."""

    runs_on_cluster: ClassVar[bool] = False

    def __init__(self, database: Database, name: str) -> None:
        self.database, self.name = database, name

    @property
    @abstractmethod
    def campaign(self) -> BaseCampaign:
        """Loaded when it is first needed."""

    @staticmethod
    @abstractmethod
    def add(
        database: Database, toml: TomlFile, clock: Clock, progress: Progress
    ) -> tuple[AnyExperiment, list[str]]:
        """Stores the file's experiment, and returns it with notes for the user."""

    @staticmethod
    @abstractmethod
    def try_model(host: Host, entrant: Entrant) -> Trial:
        """Runs a sample round twice, in separate sandboxes. The two answers must be the same."""

    @classmethod
    def run_once(cls, host: Host, entrant: Entrant) -> Trial:
        """Whether the model runs at all, as quickly as that can be told."""
        return cls.try_model(host, entrant)

    def try_here(self, host: Host, entrant: Entrant) -> Trial:
        """As `try_model`, with a sample from this experiment where its question allows that."""
        return self.try_model(host, entrant)

    @abstractmethod
    def due(self, now: datetime) -> list[Entrant]: ...

    @abstractmethod
    def issue_and_score(self, entrants: Sequence[Entrant], run: Run) -> Counter[str]:
        """Counts the answers by status, those `scored`, and the rounds left `pending`."""

    @abstractmethod
    def reruns(self, host: Host) -> tuple[int, Iterable[Callable[[], list[Rerun]]]]:
        """How many sealed steps there are, and the tasks that make them again."""

    @abstractmethod
    def leaderboard(self, part: Slice) -> Board: ...
