"""Further inputs that stand in for the stored ones, to ask what another plan would bring."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from testcenter.core.data import DataVersion
from testcenter.core.errors import InputError, counted, quote, suggest
from testcenter.core.schedule import Period
from testcenter.core.times import short, to_numpy
from testcenter.formats.errors import advising
from testcenter.formats.models.data_input import TimeSeries
from testcenter.intake.data_import import Asked, read_data
from testcenter.rounds.progress import Progress


@dataclass(frozen=True)
class _Plan(DataVersion):
    """A plan tells of the future, so its rows are cut only if they say when they became known."""

    def rows_before(self, cutoff: datetime) -> datetime:
        if self.cutting and self.cutting.known:
            return super().rows_before(cutoff)
        return datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Plans:
    """`contents` holds the files of each plan, by the names that models know them by."""

    contents: Mapping[DataVersion, Mapping[str, bytes]] = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        stored: Mapping[str, Sequence[DataVersion]],
        files: Mapping[str, Path],
        time: datetime,
        progress: Progress,
    ) -> "Plans":
        """Each file is read as its input's last import was."""
        contents: dict[DataVersion, dict[str, bytes]] = {}
        for name, path in files.items():
            if name not in stored:
                hint = suggest(name, stored) if stored else "It gives its models none."
                raise InputError(f"the experiment has no data {quote(name)}. {hint}")
            last = stored[name][-1]
            draft = _Plan(name, 0, time, None, None, Period(), ())
            with advising("Save it as UTF-8, with its times written as in the input's last import."):
                plan, blobs = read_data(draft, [path], Asked(), last, progress)
            if len(last.files) == len(blobs) == 1:  # a model may look for the file by its name
                (stored_name, _), (blob,) = last.files[0], blobs.values()
                plan, blobs = replace(plan, files=((stored_name, blob.sha256),)), {stored_name: blob}
            contents[plan] = {called: blob.content() for called, blob in blobs.items()}
            if plan.cutting and plan.cutting.known:
                known = (TimeSeries.from_bytes(content).time for content in contents[plan].values())
                if late := sum(int((times >= to_numpy(plan.rows_before(time))).sum()) for times in known):
                    raise InputError(
                        f"by its column {quote(plan.cutting.known)}, {counted(late, 'row')} would not be "
                        f"known by {short(time)}. Write an earlier time there, or leave such rows out.",
                        path,
                    )
        return cls(contents)

    def replacing(self, stored: Sequence[DataVersion]) -> list[DataVersion]:
        """The `stored` versions, with each plan in the place of the input of its name."""
        planned = {plan.name for plan in self.contents}
        return [*(version for version in stored if version.name not in planned), *self.contents]

    def loading(self, load: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda version: self.contents[version] if isinstance(version, _Plan) else load(version)
