"""Why a step gave no answer, by whose fault it was."""

from testcenter.core.errors import CenterError


class HostFault(CenterError):
    """This machine cannot run the model. That says nothing about the model, and must not be sealed."""


class ModelFailure(Exception):
    """The model, not the center, is at fault."""


class Crash(ModelFailure):
    """The model exited with an error code, so the last line that it printed may say why."""


class TimeLimit(ModelFailure):
    """The model was stopped at its time limit."""

    def __init__(self, seconds: float, hint: str = "") -> None:
        super().__init__(f"it ran past its time limit of {seconds:g} s.{hint}")


class MemoryLimit(ModelFailure):
    """The model was stopped at its memory limit."""


class Cancelled(Exception):
    """The center is stopping. This says nothing about the model."""
