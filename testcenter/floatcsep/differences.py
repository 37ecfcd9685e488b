"""How a run differs from floatCSEP's on the experiment at hand."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Differences:
    """One sentence for each. `--compatible` removes those in `default`, but not those in `lasting`."""

    default: list[str] = field(default_factory=list)
    lasting: list[str] = field(default_factory=list)
