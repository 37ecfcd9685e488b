"""How long work tells its caller where it is."""

import time


class PendingNote(str):
    """The note that some rounds wait for their catalog. That is routine, so the service's alerts omit it."""


class Progress:
    """Says nothing. Subclass it to show a bar."""

    def begin(self, what: str, total: int) -> None:
        """A new stage of `total` steps starts."""

    def advance(self, steps: int = 1) -> None:
        """Steps of the current stage are done."""

    def note(self, text: str) -> None:
        """Something the user should know."""

    def pause(self, seconds: float) -> None:
        """The work waits here, often for no time at all. Raise to stop it: nothing is lost."""
        if seconds:
            time.sleep(seconds)
