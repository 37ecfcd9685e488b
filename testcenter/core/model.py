"""A model version: what its `model.toml` declares, and the hash of its folder."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from testcenter.core.errors import InputError, suggest
from testcenter.core.names import check_name
from testcenter.core.options import Option
from testcenter.core.packing import canonical_json
from testcenter.core.schedule import Period

Kind = Literal["grid", "catalogs", "zones", "warning", "next-event"]


@dataclass(frozen=True)
class Limits:
    """What one step of a model may use."""

    timeout_seconds: float = 600
    memory_mb: int = 4096
    max_processes: int = 64
    max_output_mb: int = 1024


@dataclass(frozen=True)
class FitStep:
    """Runs every so many rounds, or once a calendar period. A warm start gets the previous fit.

    With `sooner`, it also runs each time that a catalog younger than that period has doubled its age.
    """

    command: tuple[str, ...]
    every: int | str
    warm_start: bool = False
    sooner: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "command", tuple(self.command))
        if not (Period.parse(self.every) if isinstance(self.every, str) else self.every > 0):
            raise InputError('a fit runs every so many rounds, like 12, or every period, like "1 year".')


@dataclass(frozen=True)
class Manifest:
    name: str
    version: str
    kind: Kind
    command: tuple[str, ...]
    description: str = ""
    authors: tuple[str, ...] = ()
    citation: str = ""
    requirements: tuple[str, ...] = ()
    limits: Limits = Limits()
    options: Mapping[str, Any] | None = None  # the defaults; None accepts any option
    fit: FitStep | None = None
    reads_forecasts: bool = False
    uses_sdk: bool = False
    warm: bool = False
    input_format: Literal["csv", "parquet"] = "csv"
    b_value: float = 1.0
    simulations: int | None = None
    image: str | None = None
    upload: bool = False  # its author sends each forecast, so it has no command
    declared: Mapping[str, Option] = field(default_factory=dict)  # the options that say what they allow
    python: str | None = None  # like "3.12"; None is the center's own
    conda: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()  # of conda; none means conda-forge
    build: tuple[str, ...] = ()
    data: tuple[str, ...] = ()  # the inputs that it cannot do without
    reads_small_events: bool = False  # how the others' forecasts did on events below the target
    imported: bool = False  # it stands for forecast files, so it has no command
    next_event: bool = False  # it answers that question as well as its kind's

    def __post_init__(self) -> None:
        check_name(self.name, "a model")
        check_name(self.version, "a version")
        for name in ("command", "authors", "requirements", "conda", "channels", "build", "data"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    @property
    def hosted(self) -> bool:
        """Whether the center holds its code, and runs it."""
        return not (self.upload or self.imported)

    @property
    def walks(self) -> bool:
        """Whether it answers the next-event question."""
        return self.next_event or self.kind == "next-event"

    def is_named(self, wanted: str) -> bool:
        """By `name` or `name@version`. As in `etas@1.0` for 1.0.1, a third number may be left out."""
        versions = {self.version, ".".join(self.version.split(".")[:2])}
        return wanted in (self.name, *(f"{self.name}@{version}" for version in versions))

    def with_defaults(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options that the model runs with, checked."""
        if self.options is not None:
            for key in options:
                if key not in self.options:
                    raise InputError(
                        f'model "{self.name}" has no option "{key}". {suggest(key, self.options)}'
                    )
        merged = {**(self.options or {}), **options}
        try:
            canonical_json(merged)
        except (TypeError, ValueError):
            raise InputError("options must be finite numbers, text, booleans, lists or tables.") from None
        return merged | {key: option.checked(key, merged[key]) for key, option in self.declared.items()}

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Manifest":
        fit = data["fit"] and FitStep(**data["fit"])
        declared = {name: Option(**option) for name, option in data.get("declared", {}).items()}
        return cls(**{**data, "declared": declared, "limits": Limits(**data["limits"]), "fit": fit})


@dataclass(frozen=True)
class ModelFolder:
    """`packed` holds every file; its hash is the model's."""

    manifest: Manifest
    packed: bytes


@dataclass(frozen=True)
class Model:
    """A model that was stored before jobs had a history is not told it, and so reruns as it was sealed."""

    manifest: Manifest
    sha256: str
    bundled: bool = False
    told_history: bool = True

    @property
    def needs_sandbox(self) -> bool:
        """Whether it is a stranger's code that only this machine's own sandbox would hold."""
        return self.manifest.hosted and not (self.bundled or self.manifest.image)

    def __str__(self) -> str:
        return f"{self.manifest.name} {self.manifest.version}"
