"""A results folder. NumPy is imported late, so that the command starts without it."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._files import Files

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    Array = NDArray[np.float64]


@dataclass(frozen=True)
class Goal:
    """A goal's value in the last loop, with its error estimate."""

    value: float
    eta: float
    """The estimate of the exact value minus `value`."""
    corrected: float
    """`value + eta`."""
    uncertainty: float | None = None
    """How far the exact value may lie from `value`. Only results of the first release lack it."""
    error: float | None = None
    """The reference minus `value`, if there is a reference."""
    sensitivities: dict[str, float] = field(default_factory=dict)
    """The derivative by each constant that `[sensitivity]` names."""
    sensitivity_uncertainties: dict[str, float] = field(default_factory=dict)
    """The ± of each derivative, once a second discretisation has been compared."""


@dataclass(frozen=True)
class Monitor:
    """A monitor's value in the last loop and, in an unsteady run, what its course does within its window."""

    value: float
    error: float | None = None
    min: float | None = None
    max: float | None = None
    rms: float | None = None
    frequency: float | None = None


class Result:
    """The results of a run. In a notebook it shows the report."""

    def __init__(self, folder: str | os.PathLike[str], *, _is_temporary: bool = False) -> None:
        self._out = None if _is_temporary else Path(folder).absolute()
        self._files = Files(Path(folder).absolute(), is_temporary=_is_temporary)
        summary = json.loads(self._files.native.summary())
        self._probes = [probe["name"] for probe in summary.get("probes", [])]
        self.status: str = summary["status"]
        self.reason: str | None = summary.get("reason")
        self.warnings: list[str] = summary["warnings"]
        self.loops: list[dict[str, Any]] = summary["loops"]
        last = self.loops[-1] if self.loops else {"goals": [], "monitors": []}
        self.goals: dict[str, Goal] = {goal["name"]: Goal(**_known(Goal, goal)) for goal in last["goals"]}
        self.monitors: dict[str, Monitor] = {it["name"]: Monitor(**_known(Monitor, it)) for it in last["monitors"]}

    @property
    def folder(self) -> Path:
        """Where the run has written its files."""
        return self._out or self._files.path

    @cached_property
    def history(self) -> dict[str, Array]:
        """The time `t`, and the course of each goal and monitor."""
        return _arrays(self._files.native.history())

    @cached_property
    def probes(self) -> dict[str, dict[str, Array]]:
        """The columns of each probe."""
        return {label: _arrays(self._files.native.probe(label)) for label in self._probes}

    def sample(self, values: str | Sequence[str], points: ArrayLike, t: float | None = None) -> Array:
        """Evaluates expressions in the solution, with a row for each point and a column for each expression.

        A point outside the domain gives NaN. Without `t` the time is the final one. Any other must be that of a frame,
        unless the run had `output.keep_solution`.
        """
        import numpy as np

        names = [values] if isinstance(values, str) else list(values)
        rows = np.atleast_2d(np.asarray(points, dtype=np.float64))
        if rows.ndim != 2 or rows.shape[1] == 0:
            raise InputError(f"`points` needs a row of coordinates for each point, and has the shape {rows.shape}")
        found = self._files.native.sample(names, rows.tobytes(), rows.shape[1], t)
        return np.frombuffer(found, dtype=np.float64).reshape(len(rows), len(names)).copy()

    def __repr__(self) -> str:
        parts = [self.status]
        for label, goal in self.goals.items():
            margin = "" if goal.uncertainty is None else f" ± {goal.uncertainty:.2g}"
            parts.append(f"{label} = {goal.value:.8g}{margin}")
        if self.warnings:
            parts.append("with warnings")
        return f"<slabflow.Result {', '.join(parts)}>"

    def _repr_html_(self) -> str | None:
        try:
            page = (self._files.path / "report.html").read_text(encoding="utf-8")
        except OSError:
            return None
        if not self._files.native.is_unchanged():
            return None
        style = "width: 100%; height: 800px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def load(folder: str | os.PathLike[str]) -> Result:
    """Reads the results folder of a run, also one of the command's."""
    return Result(folder)


def _known(kind: type[Goal | Monitor], entries: dict[str, Any]) -> dict[str, Any]:
    return {it.name: entries[it.name] for it in fields(kind) if it.name in entries}


def _arrays(columns: list[tuple[str, list[float]]]) -> dict[str, Array]:
    import numpy as np

    return {name: np.array(column, dtype=np.float64) for name, column in columns}
