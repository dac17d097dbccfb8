"""Incompressible flow with an error estimate for the quantity that you ask for."""

from ._errors import Error, InputError, RunError, ToleranceWarning
from ._native import __version__
from ._progress import Progress
from ._result import Goal, Monitor, Result, load
from ._run import run

__all__ = [
    "Error",
    "Goal",
    "InputError",
    "Monitor",
    "Progress",
    "Result",
    "RunError",
    "ToleranceWarning",
    "__version__",
    "load",
    "run",
]
