"""Where a run stands, and the line that shows it."""

import math
import sys
import time
from dataclasses import dataclass

_WIDTH = 79
# The seconds between two updates of a line, and between two lines in a log.
_REFRESH = 0.1
_LOG = 5.0


@dataclass(frozen=True)
class Progress:
    """Where a run stands, before a slab of a sweep."""

    loop: int
    """Counted from 1. The pilot before the first loop has the number 0."""
    is_adjoint: bool
    time: float
    """The simulated time that the sweep has reached; 0 in a steady problem."""
    share_done: float
    """The share of the simulated time that the sweep has behind it."""
    values: dict[str, float]
    """In an unsteady primal sweep, the present value of each goal and monitor."""

    def __str__(self) -> str:
        parts = [f"loop {self.loop}" if self.loop else "pilot", "adjoint" if self.is_adjoint else "primal"]
        if self.time or self.share_done:
            parts.append(f"{self.share_done:4.0%}  t = {self.time:.4g}")
        parts += [f"{label} = {value:.5g}" for label, value in self.values.items()]
        return "  ".join(parts)


class Line:
    """Shows progress on standard error: in place in a terminal or a notebook, and else line by line."""

    def __init__(self) -> None:
        self._in_place = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._shown = -math.inf

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() - self._shown < (_REFRESH if self._in_place else _LOG):
            return
        self._shown = time.monotonic()
        text = str(progress)[:_WIDTH]
        print(f"\r{text:{_WIDTH}}" if self._in_place else text + "\n", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._in_place and self._shown > -math.inf:
            print("\r" + " " * _WIDTH + "\r", end="", file=sys.stderr, flush=True)
