"""An output folder that is either complete or plainly not.

A job writes to `stage`, inside the folder's _work, and a ledger notes each file. `publish` sees that all of
them are there, records so, and only then removes the old content and moves the new in, manifest last. A job
that dies on the way is finished by the next one. Nothing is moved or removed on the word of a listing alone.

A file of the user's may come into the way at any time. So that is looked for when the job starts, when it
publishes, and when a later job finishes its move.
"""

import contextlib
import functools
import hashlib
from collections.abc import Collection
from types import TracebackType
from typing import Any, Self

from densecut_spark.errors import InputError
from densecut_spark.runtime.copying import copy_in_tasks
from densecut_spark.runtime.exchange import relayed
from densecut_spark.runtime.lock import Lock
from densecut_spark.runtime.progress import log
from densecut_spark.storage.audit import TRY_AGAIN, Incomplete, audit, from_json, is_whole
from densecut_spark.storage.ledger import Files, Ledger
from densecut_spark.storage.location import PARTIAL, Location, PathLike
from densecut_spark.storage.manifest import MANIFEST, WORK, read_manifest, write_manifest
from densecut_spark.storage.ownership import check_destination, in_the_way, is_litter, require_ours
from densecut_spark.storage.table_parts import TABLES, statement
from densecut_spark.version import __version__

_RESUMABLE = ".resumable"
"""Marks a stage that holds work worth keeping."""
_STAGE, _SIDE_STAGE = "next", "aside"
_WORK_NAMES = (_STAGE, _SIDE_STAGE, "scratch", "claims", "ready.json")


class Output:
    """A context in which one job writes the given names into a folder."""

    def __init__(self, path: PathLike | Location, kind: str, names: Collection[str], overwrite: bool) -> None:
        self.root = Location.of(path)
        self.stage = self.root / WORK / _STAGE
        self.scratch = self.root / WORK / "scratch"
        """Emptied when the job starts and when it ends, however it ends."""
        self.resumable = False
        """Whether the stage outlasts a failure, and is taken over from an earlier one."""
        self.done = False
        """Whether all that was left of the request given to `answering` was to move its output in."""
        self._request: str | None = None
        self._kind, self._names, self.overwrite = kind, names, overwrite
        self._ready = self.root / WORK / "ready.json"
        self._lock = Lock(self.root / WORK / "claims", self.root)
        self._ledger = Ledger((self.root / WORK).uri)
        self._old: list[str] = []
        self._fresh_stage = False
        """Whether this job emptied the stage, and so knows all that is in it."""

    def resuming(self) -> Self:
        self.resumable = True
        return self

    def answering(self, request: str | None) -> Self:
        """Describe the input and the settings in full, or give None if the input may have changed unseen."""
        self._request = request and hashlib.sha256(request.encode(errors="replace")).hexdigest()
        return self

    def __enter__(self) -> Self:
        try:
            self._existed = self.root.exists()
            check_destination(self.root, self._kind)
            self._check_before_claiming()
            self._lock.acquire()
        except OSError as error:
            raise InputError(f"Cannot write to {self.root} ({error}). Choose another folder.") from None
        self._ledger.__enter__()
        try:
            if self._ready.exists():
                log.info("finishing the interrupted move of an earlier output into %s", self.root)
                self._finish_earlier()
            if not self.done:
                self._check_target()
                self._prepare_stage()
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
                    self._empty_stage()
            finally:
                self._leave()
        if isinstance(error, Exception) and (plain := relayed(error)) is not error:
            raise plain from None

    def reserve(self, name: str) -> None:
        """Refuse now, and not after the work, if one more name is in the way."""
        self._check_way([], [name] * (name not in self._old))

    def start_afresh(self, sparing: Collection[str]) -> None:
        """Take nothing over, and leave nothing to resume. A stage with any of these names is spared."""
        self.resumable = False
        if any((self.stage / name).exists() for name in sparing):
            self.stage = self.root / WORK / _SIDE_STAGE
        self._empty_stage()

    def publish(self, manifest: dict[str, Any], keep: Collection[str] = ()) -> None:
        """Replace the old content, except the names in `keep`, with what this job wrote to the stage."""
        self._lock.confirm()
        new = {name: _visible_files(self.stage / name) for name in _tops(self.stage.written())}
        if unknown := [name for name in _visible(self.stage.names()) if name not in new]:
            raise Incomplete(
                f"{self.stage / unknown[0]} is not this job's work. Remove it, and run the command again."
            )
        kept = [name for name in self._old if name in keep and name not in new]
        old = [name for name in self._old if name not in kept]
        self._check_way(old, new)
        tables = {name: stated for name, stated in manifest.get(TABLES, {}).items() if name in kept}
        tables |= {name: stated for name, files in new.items() if (stated := statement(files))}
        manifest = manifest | {"contents": sorted([*new, *kept])} | ({TABLES: tables} if tables else {})
        for name, files in new.items():
            audit(self.stage / name, files)
        ready: dict[str, Any] = {
            "version": __version__,
            "request": self._request,
            "stage": self.stage.name,
            "old": old,
        }
        ready |= {"files": new, "manifest": manifest}
        self._ready.write_json(ready, indent=None)
        self._move_in(self.stage, ready, new)

    def _finish_earlier(self) -> None:
        self.scratch.delete()  # so that tasks of the earlier job copy no more
        ready = self._ready.read_json()
        if ready.get("version") != __version__:
            raise InputError(
                f"Another version of densecut was interrupted as it moved an output into {self.root}. Run "
                "the same command with that version, or remove the whole folder."
            )
        stage = self.root / WORK / ready["stage"]
        homes = [stage] if ready["old"] else [stage, self.root]
        new = {name: from_json(files) for name, files in ready["files"].items()}
        lost = [name for name in new if not any(is_whole(home / name, new[name]) for home in homes)]
        if not lost:
            self._check_way([*ready["old"], *new], ())
            for name in self.root.names():
                if name.startswith(f".{MANIFEST}.") and name.endswith(PARTIAL):
                    (self.root / name).delete()
            self._move_in(stage, ready, new)
            self.done = self._request is not None and ready["request"] == self._request
        elif (self.root / MANIFEST).exists():
            log.warning("that output has lost files of %s since; what is there stays", lost[0])
            self._ready.delete()
        else:
            raise Incomplete(
                f"An interrupted move into {self.root} cannot be finished: files of {stage / lost[0]} "
                "are lost. Restore them, or remove the whole folder, and run the same command again."
            )

    def _move_in(self, stage: Location, ready: dict[str, Any], new: dict[str, Files]) -> None:
        """Every step can be repeated."""
        if ready["old"]:
            for name in (MANIFEST, *ready["old"]):
                (self.root / name).delete()
                if (self.root / name).exists():
                    raise Incomplete(f"{self.root / name} was removed, and is still there. {TRY_AGAIN}")
            self._ready.write_json(ready | {"old": []}, indent=None)
        for name, files in new.items():
            staged, target = stage / name, self.root / name
            if is_whole(staged, files):
                staged.vouch(files)
                _drop_strays(staged, files)
                target.delete()  # a copy that was cut off
                staged.move_to(target, functools.partial(copy_in_tasks, self.scratch))
            _drop_strays(target, files)
        write_manifest(self.root, ready["manifest"])
        stage.delete()
        self._fresh_stage |= stage.name == self.stage.name
        self._ready.delete()

    def _check_before_claiming(self) -> None:
        work = self.root / WORK
        if not work.exists():
            self._check_target()
        elif work.info().is_file or not all(name in _WORK_NAMES or is_litter(name) for name in work.names()):
            raise InputError(
                f"{work} is in the way, and is not densecut's. Move it, or choose another folder."
            )

    def _prepare_stage(self) -> None:
        self.scratch.delete()
        (self.root / WORK / _SIDE_STAGE).delete()
        marked = (self.stage / _RESUMABLE).exists()
        if marked and self.resumable:
            return
        if marked and not self.overwrite and _visible(self.stage.sure_names()):
            raise InputError(
                f"{self.root} holds an unfinished sweep. "
                "Run its command again to resume it, or pass --overwrite to discard it."
            )
        self._empty_stage()
        if self.resumable:
            (self.stage / _RESUMABLE).write(b"")

    def _empty_stage(self) -> None:
        self.stage.delete()
        self._fresh_stage = True

    def _check_target(self) -> None:
        if self.root.info().is_file:
            raise InputError(f"{self.root} is a file. Give a folder for the output.")
        if (self.root / MANIFEST).exists():
            self._old = self._old_contents()
            if not self.overwrite:
                raise InputError(f"{self.root} is already complete. Pass --overwrite to replace it.")
        self._check_way(self._old, self._names)

    def _check_way(self, old: Collection[str], new: Collection[str]) -> None:
        """What is to be removed must be all ours, and nothing else may have a new name."""
        for name in old:
            require_ours(self.root, name)
        for name in new:
            if name not in old and (self.root / name).exists():
                raise in_the_way(self.root / name)

    def _old_contents(self) -> list[str]:
        try:
            manifest = read_manifest(self.root)
        except InputError:
            if b'"densecut_version"' not in (self.root / MANIFEST).read().to_pybytes():
                raise in_the_way(self.root / MANIFEST) from None
            manifest = {"kind": self._kind}  # ours, but damaged
        if manifest["kind"] != self._kind:
            raise InputError(
                f"{self.root} holds a {manifest['kind']}, which a {self._kind} may not replace. "
                "Choose another folder."
            )
        names = [name for name in _visible(manifest.get("contents", self._names)) if name and "/" not in name]
        return [name for name in names if (self.root / name).exists()]

    def _leave(self) -> None:
        try:
            empty = not _tops(self.stage.written()) if self._fresh_stage else not self.stage.exists()
            idle = empty and not _visible(self.stage.names()) and not self._ready.exists()
            idle &= self.stage.name == _STAGE
        finally:
            self._ledger.__exit__(None, None, None)
            self._lock.release()
        if idle and not (self.root / WORK / "claims").sure_names():
            (self.root / WORK).delete()
            if not self._existed and not (self.root / MANIFEST).exists() and not self.root.sure_names():
                self.root.delete()


def _visible(names: Collection[str]) -> list[str]:
    return [name for name in names if not name.startswith(".")]


def _tops(files: Files) -> list[str]:
    return _visible(sorted({path.partition("/")[0] for path in files}))


def _visible_files(place: Location) -> Files:
    return {path: written for path, written in place.written().items() if not path.startswith(".")}


def _drop_strays(place: Location, files: Files) -> None:
    """Leave exactly these files. Others are seals, or what killed tasks left."""
    for stray in audit(place, files):
        stray.delete()
