"""Asking a running model one question after another, on its standard input and output."""

import os
import time
from collections.abc import Generator
from typing import IO

from testcenter.core.dialogue import is_answer
from testcenter.sandbox.faults import ModelFailure, TimeLimit

# It yields what to tell the model, and is sent the line that answers it.
Talk = Generator[bytes, bytes, None]
QUESTIONS_PER_TIME_LIMIT = 1000
_LONGEST_LINE = 2**20


class Conversation:
    """Never blocks, so that whoever watches the model keeps watching. Nothing is told before it is due."""

    def __init__(self, talk: Talk, pipe: IO[bytes]) -> None:
        """`pipe` is the model's standard input, which is closed when the talk is over."""
        os.set_blocking(pipe.fileno(), False)
        self._talk = talk
        self._pipe = pipe
        self._unsent = next(talk)
        self._heard = b""
        self._answers = 0
        self._clock_started = time.monotonic()
        self._is_over = False
        self._listens = True
        self.flush()

    def hear(self, data: bytes) -> bytes:
        """Takes what the model wrote, and returns the lines that are no answers."""
        if not self._listens:
            return data
        *lines, self._heard = (self._heard + data).split(b"\n")
        if len(self._heard) > _LONGEST_LINE:
            raise ModelFailure(f"it wrote a line of more than {_LONGEST_LINE // 2**20} MB.")
        printed = b""
        for line in lines:
            if is_answer(line) and self._listens:
                self._take(line)
            else:
                printed += line + b"\n"
        return printed

    def hang_up(self) -> None:
        """Whatever the model writes from now on is no answer."""
        self._listens = False

    def flush(self) -> None:
        """Writes as much of the question as the pipe takes."""
        try:
            while self._unsent:
                self._unsent = self._unsent[os.write(self._pipe.fileno(), self._unsent) :]
        except BlockingIOError:
            pass
        except BrokenPipeError:  # how the model ended says more
            self._unsent = b""

    def check_time(self, timeout_seconds: float) -> None:
        """The time limit holds anew for each thousand questions."""
        if time.monotonic() - self._clock_started > timeout_seconds:
            hint = " A model must read line by line, and flush its output after each answer."
            raise TimeLimit(timeout_seconds, hint if not self._answers else "")

    def check_finished(self) -> None:
        if not self._is_over:
            raise ModelFailure("it ended with a question unanswered.")

    def _take(self, answer: bytes) -> None:
        if self._unsent:
            raise ModelFailure("it answers without reading the questions.")
        self._answers += 1
        if self._answers % QUESTIONS_PER_TIME_LIMIT == 0:
            self._clock_started = time.monotonic()
        try:
            self._unsent = self._talk.send(answer)
        except StopIteration:
            self._is_over = True
            self.hang_up()
            self._pipe.close()
        self.flush()
