"""Runs a case."""

import contextlib
import json
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _native
from ._errors import Error, InputError, ToleranceWarning
from ._files import make_way, temporary_folder
from ._progress import Line, Progress
from ._result import Result

StrPath = str | os.PathLike[str]

# The seconds after which Python looks for Ctrl-C and for progress.
_STEP = 0.05
_MAX_THREADS = 1024


def run(
    case: StrPath | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    start_from: Result | StrPath | None = None,
    threads: int | None = None,
    plugins: Sequence[StrPath] = (),
    progress: bool | Callable[[Progress], object] = True,
) -> Result:
    """Runs a case until its tolerance is met, as `slabflow run` does.

    Args:
        case: The path of a case file, or its tables as a dict.
        set: Overrides by their dotted keys, as with `--set`.
        out: The results folder. Without it they go to a temporary one, which lasts as long as the result.
        resume: Goes on from the checkpoint in `out`.
        overwrite: Replaces the results in `out`.
        start_from: Another run to start from, as with `--from`.
        threads: One for each core if left out.
        plugins: Plugin libraries or folders of them, beside those in `SLABFLOW_PLUGIN_PATH`.
        progress: Whether to show it, or a function to tell of it. An exception from that stops the run.

    Raises:
        InputError: The case or an argument is at fault.
        RunError: A solver, a plugin or the disk has failed.
    """
    if threads is not None and not 1 <= threads <= _MAX_THREADS:
        raise InputError(f"`threads` must be from 1 to {_MAX_THREADS}, not {threads}")
    if resume and out is None:
        raise InputError("`resume` needs the folder `out`")
    libraries = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
    request = {
        "path": None if isinstance(case, Mapping) else case,
        "text": _toml("the case", case, as_file=True) if isinstance(case, Mapping) else "",
        "set": [f"{key}={_toml(f'`{key}`', value)}" for key, value in (set or {}).items()],
        "plugins": [*libraries, *filter(None, os.environ.get("SLABFLOW_PLUGIN_PATH", "").split(os.pathsep))],
        "resume": resume,
        "overwrite": overwrite,
        "start_from": start_from._files.path if isinstance(start_from, Result) else start_from,
        "threads": threads or 0,
    }
    folder = Path(temporary_folder() if out is None else out).absolute()
    if resume or overwrite:
        make_way(folder)
    line = Line()
    try:
        _follow(_native.Run({**request, "out": folder}), line if progress is True else progress or None)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        line.clear()
    result = Result(folder, _is_temporary=out is None)
    if progress is True:
        for text in result.warnings:
            print(f"warning: {text}", file=sys.stderr)
    if result.status == "budget":
        warnings.warn(f"The tolerance is not met: {result.reason}", ToleranceWarning, stacklevel=2)
    return result


def _follow(job: _native.Run, watch: Callable[[Progress], object] | None) -> None:
    """Waits for a run. Whatever interrupts that, the run first finishes its slab, unless Ctrl-C comes again."""
    has_ended = False
    try:
        while not has_ended:
            has_ended = job.wait(_STEP)
            for loop, is_adjoint, time, share_done, values in job.progress():
                if watch:
                    watch(Progress(loop, is_adjoint, time, share_done, dict(values)))
    except BaseException:
        job.stop()
        with contextlib.suppress(Error):
            while not job.wait(_STEP):
                pass
        raise


def _toml(what: str, value: object, as_file: bool = False) -> str:
    def plain(item: object) -> object:
        if isinstance(item, Result):
            return str(item._files.path)
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if isinstance(item, Mapping):
            return dict(item)
        if hasattr(item, "tolist"):
            return item.tolist()
        raise TypeError(f"it holds a {type(item).__name__}")

    try:
        return _native.toml_of(json.dumps(value, default=plain, allow_nan=False), as_file)
    except (TypeError, ValueError) as error:
        message = f"{what} may hold only finite numbers, text, True, False, lists and dicts: {error}"
        raise InputError(message) from None
