"""Turning SIGUSR1, SIGTERM and Ctrl-C into a request to stop."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Literal, Self

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class Interrupted(BaseException):
    """Work that cannot look at the clock was abandoned. Like Ctrl-C, it passes any handler."""


class Signals:
    """While entered, a stop signal sets `caught` and does nothing else.

    Python lets only the main thread handle signals; on any other this changes nothing.

    Attributes:
        terminated: Whether SIGTERM was among them, which is meant for the whole program.
        forewarned: Whether a SIGCONT has come since this was last cleared. Open MPI sends one a
            quarter of a second before its SIGTERM, and SIGKILL as soon after.
    """

    def __init__(self) -> None:
        self.caught = self.terminated = self.forewarned = False
        self._previous: dict[int, Any] = {}
        self._abandon = self._only_on_time = False
        self._timed_out = self._holding = self._overdue = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = (*STOP_SIGNALS, signal.SIGCONT)
            self._previous = {number: signal.getsignal(number) for number in numbers}
            self.install()
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            # None stands for a handler that C code installed, which Python cannot put back.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def install(self) -> None:
        """Take the signals, also back from an MPI library that took one when it started."""
        for number in self._previous:
            signal.signal(number, self._handle)

    def pass_on(self) -> None:
        """After leaving, give a SIGTERM to the program's own handler, or else end the program."""
        if not self.terminated or not self._previous:
            return
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            # Not by the signal itself, which would lose what the program has yet to flush.
            raise SystemExit(128 + signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGCONT:
            self.forewarned = True
            return
        if self._timed_out and number == signal.SIGUSR1:
            self._timed_out = False
        else:
            self.caught = True
            self.terminated |= number == signal.SIGTERM
            if self._only_on_time:
                return
        if self._abandon and self._holding:
            self._overdue = True
        elif self._abandon:
            self._abandon = False
            raise Interrupted

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put off `Interrupted` to the end of a block that must not be left half done."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        if self._overdue:
            self._abandon = self._overdue = False
            raise Interrupted

    def _time_out(self) -> None:
        self._timed_out = True
        _thread.interrupt_main(signal.SIGUSR1)

    @contextmanager
    def interruptible(
        self, deadline: float, signals: Literal["any", "new", "none"] = "any"
    ) -> Iterator[None]:
        """Raise `Interrupted` inside the block at ``deadline`` (monotonic), or on ``signals``."""
        left = deadline - time.monotonic()
        if (self.caught and signals == "any") or left <= 0:
            raise Interrupted
        timer = threading.Timer(min(left, threading.TIMEOUT_MAX), self._time_out)
        timer.daemon = True
        if self._previous and math.isfinite(left):
            timer.start()
        try:
            self._only_on_time, self._abandon = signals == "none", True
            yield
        except Exception:
            # Compiled code, such as a module being imported, may have put its own error in place.
            if not self._abandon:
                raise Interrupted from None
            raise
        finally:
            self._abandon = False
            timer.cancel()
            if timer.ident is not None:
                timer.join()


@contextmanager
def as_in_triqs() -> Iterator[None]:
    """Around `Signals`: all that TRIQS catches only end the sampling, unless they are handled."""

    def forward(number: int, frame: FrameType | None) -> None:
        if callable(handler := signal.getsignal(signal.SIGUSR1)):
            handler(signal.SIGUSR1, frame)

    numbers = signal.SIGTERM, signal.SIGXCPU, signal.SIGUSR2, signal.SIGQUIT
    main = threading.current_thread() is threading.main_thread()
    free = [number for number in numbers if main and signal.getsignal(number) == signal.SIG_DFL]
    for number in free:
        signal.signal(number, forward)
    try:
        yield
    finally:
        for number in free:
            signal.signal(number, signal.SIG_DFL)
