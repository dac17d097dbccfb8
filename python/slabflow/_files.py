"""The files of a result, which stay its own when a later run takes their folder, and travel with a pickle if they are temporary."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from pathlib import Path

from . import _native

# Those in folders of the user's, which a later run may write to.
_lent: weakref.WeakSet[Files] = weakref.WeakSet()


class Files:
    def __init__(self, path: Path, summary: str | None = None, *, is_temporary: bool = False) -> None:
        self.path = path
        self.native = _native.Results(path, summary)
        self.is_temporary = is_temporary
        if is_temporary:
            weakref.finalize(self, _remove, path, os.getpid())
        else:
            _lent.add(self)

    def __getstate__(self) -> tuple[Path, str, dict[str, bytes] | None]:
        paths = (path for path in self.path.rglob("*") if path.is_file())
        contents = {str(it.relative_to(self.path)): it.read_bytes() for it in paths} if self.is_temporary else None
        return self.path, self.native.summary(), contents

    def __setstate__(self, state: tuple[Path, str, dict[str, bytes] | None]) -> None:
        path, summary, contents = state
        if contents is not None:
            path = temporary_folder()
            for name, content in contents.items():
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                (path / name).write_bytes(content)
        Files.__init__(self, path, summary, is_temporary=contents is not None)

    def move_out(self) -> None:
        """Copies what a result reads to a temporary folder."""
        copy = temporary_folder()
        weakref.finalize(self, _remove, copy, os.getpid())
        names = ["summary.json", "case.toml", "history.csv", "report.html", "slabflow-mesh.msh"]
        for pattern in [*names, "probes/*.csv", "checkpoint*/loop-*"]:
            for path in self.path.glob(pattern):
                target = copy / path.relative_to(self.path)
                target.parent.mkdir(exist_ok=True)
                shutil.copyfile(path, target)
        self.path, self.native, self.is_temporary = copy, _native.Results(copy, self.native.summary()), True
        _lent.discard(self)


def temporary_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="slabflow-"))


def make_way(folder: Path) -> None:
    """Lets the living results in a folder keep their files, before a run writes to it."""
    for files in list(_lent):
        if files.path.resolve() == folder.resolve() and files.native.is_unchanged():
            files.move_out()


def _remove(path: Path, owner: int) -> None:
    """A forked process leaves its parent's folders alone."""
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)
