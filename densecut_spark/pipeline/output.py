"""An output folder that is either complete or plainly not.

A job writes to `stage`, inside the folder's _work. `publish` records that all is written, and only then
removes the old content and moves the new in, manifest last. A job that dies on the way is finished by the
next one.
"""

import contextlib
import os
from collections.abc import Collection
from types import TracebackType
from typing import Any, Self

from densecut_spark.errors import InputError
from densecut_spark.pipeline.lock import Lock
from densecut_spark.store.files import Location, PathLike
from densecut_spark.store.manifest import MANIFEST, WORK, read_manifest, write_manifest


class Output:
    """A context in which one job writes the given names into a folder."""

    def __init__(self, path: PathLike | Location, kind: str, names: Collection[str], overwrite: bool) -> None:
        self.root = Location.of(path)
        self.stage = self.root / WORK / "next"
        self.scratch = self.root / WORK / "scratch"
        """Emptied when the job starts and when it ends, however it ends."""
        self.resumable = False
        """Whether the stage outlasts a failure, and is taken over from an earlier one."""
        self._kind, self._names, self.overwrite = kind, names, overwrite
        self._ready = self.root / WORK / "ready.json"
        self._lock = Lock(self.root / WORK / "claims", self.root)
        self._old: list[str] = []

    def resuming(self) -> Self:
        self.resumable = True
        return self

    def __enter__(self) -> Self:
        self._existed = self.root.exists()
        if not (self.root / WORK).exists():
            self._check_target()
        try:
            self._lock.acquire()
        except OSError as error:
            raise InputError(f"Cannot write to {self.root} ({error}). Choose another folder.") from None
        try:
            if self._ready.exists():
                self._move_in()
            self._check_target()
            self.scratch.delete()
            if not self.resumable:
                self.stage.delete()
        except BaseException:
            self._leave()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        # The job's own error says more than one from tidying up after it.
        with contextlib.suppress(*([Exception] if error else [])):
            try:
                self._lock.confirm()
                self.scratch.delete()
                if not self.resumable and not self._ready.exists():
                    self.stage.delete()
            finally:
                self._leave()

    def publish(self, manifest: dict[str, Any], keep: Collection[str] = ()) -> None:
        """Replace the old content, except the names in `keep`, with what is in the stage."""
        self._lock.confirm()
        new = [name for name in self.stage.names() if name != MANIFEST and not name.startswith(".")]
        kept = [name for name in self._old if name in keep and name not in new]
        old = [name for name in self._old if name not in kept]
        manifest = manifest | {"contents": sorted(new + kept)}
        self._ready.write_json({"old": old, "new": new, "manifest": manifest})
        self._move_in()

    def _move_in(self) -> None:
        ready = self._ready.read_json()
        if ready["old"]:
            (self.root / MANIFEST).delete()
            for name in ready["old"]:
                (self.root / name).delete()
            self._ready.write_json(ready | {"old": []})
        for name in ready["new"]:
            if (self.stage / name).exists():
                _drop_partial_files(self.stage / name)
                (self.stage / name).move_to(self.root / name)
        write_manifest(self.root, ready["manifest"])
        self.stage.delete()
        self._ready.delete()

    def _check_target(self) -> None:
        if self.root.info().is_file:
            raise InputError(f"{self.root} is a file. Give a folder for the output.")
        present = self.root.names()
        if MANIFEST in present:
            if not self.overwrite:
                raise InputError(f"{self.root} is already complete. Pass --overwrite to replace it.")
            self._old = self._old_contents(present)
        if foreign := [name for name in present if name in self._names and name not in self._old]:
            raise InputError(
                f"{self.root / foreign[0]} is in the way, and is not part of an earlier result here. "
                "Move it, or choose another folder."
            )

    def _old_contents(self, present: list[str]) -> list[str]:
        try:
            manifest = read_manifest(self.root)
        except InputError:
            if b'"densecut_version"' not in (self.root / MANIFEST).read().to_pybytes():
                raise
            return [name for name in present if name in self._names]  # ours, but damaged
        if manifest["kind"] != self._kind:
            raise InputError(
                f"{self.root} holds a {manifest['kind']}, which a {self._kind} may not replace. "
                "Choose another folder."
            )
        return list(manifest.get("contents", [name for name in present if name in self._names]))

    def _leave(self) -> None:
        idle = not self.stage.names() and not self._ready.exists()
        self._lock.release()
        if idle and not (self.root / WORK / "claims").names():
            (self.root / WORK).delete()
            if not self._existed and not self.root.names():
                self.root.delete()


def _drop_partial_files(folder: Location) -> None:
    """Remove what killed tasks left half written. On an object store they leave nothing."""
    if folder.is_local:
        for parent, _, names in os.walk(folder.path):
            for name in names:
                if name.endswith(".partial"):
                    Location.of(os.path.join(parent, name)).delete()
