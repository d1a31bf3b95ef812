"""Progress on stderr: a bar on a terminal, and plain lines in a batch log."""

import sys
import time
from typing import Any

from pyctint._result import Result
from pyctint.runs.job import is_reliable

_HEADLINES = ("delta_chi_spin", "chi_spin_local", "double_occupancy")
# Lines come this far apart at first, then further and further, so that a log stays short.
_FIRST_LINE_SECONDS = 5.0
_LAST_LINE_SECONDS = 600.0
_BAR_SECONDS = 1.0


def watched() -> bool:
    """Whether somebody is looking at stderr, on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """The leader's account of one run."""

    def __init__(self, enabled: bool, label: str = "", *, bar: bool = True) -> None:
        self._enabled = enabled
        self._prefix = f"pyctint: {label}: " if label else "pyctint: "
        self._use_bar = enabled and bar and watched()
        self._bar: Any = None
        self._started = self._last = time.monotonic()

    def say(self, text: str, *, always: bool = False) -> None:
        if self._enabled or always:
            self.close()
            # One write, so that the lines of several teams do not mix.
            print(f"{self._prefix}{text}\n", end="", file=sys.stderr, flush=True)

    def wants_estimate(self) -> bool:
        """Whether it is time to `show` new numbers."""
        now = time.monotonic()
        pause = min(max(_FIRST_LINE_SECONDS, (now - self._started) / 3), _LAST_LINE_SECONDS)
        return self._enabled and now - self._last >= (_BAR_SECONDS if self._use_bar else pause)

    def show(self, fraction: float, result: Result, targets: dict[str, float]) -> None:
        self._last = time.monotonic()
        name = next((name for name in (*targets, *_HEADLINES) if name in result), None)
        text = "warming up"
        if name is not None:
            text = f"{result.run['sweeps']:,} sweeps, {name} = {result[name]}"
            if not is_reliable(result, [name]):
                text += " (error not yet reliable)"
        fraction = min(max(fraction, 0.0), 1.0)
        if not self._use_bar:
            self.say(f"{fraction:4.0%} after {self._last - self._started:.0f} s: {text}")
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = self._prefix.replace("{", "{{").replace("}", "}}")
            layout += "{percentage:3.0f}% |{bar}| {elapsed}<{remaining}{postfix}"
            self._bar = tqdm(total=1.0, initial=fraction, bar_format=layout, leave=False)
        self._bar.n = fraction
        self._bar.set_postfix_str(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
