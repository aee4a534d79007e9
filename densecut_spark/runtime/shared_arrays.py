"""Arrays that every task of a job needs, such as a label for each vertex, and that stay off the driver."""

import dataclasses
import uuid

from densecut_spark.errors import DamagedError
from densecut_spark.levels.passes import Arrays
from densecut_spark.runtime.bundle import arrays_in
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching, Fetcher, with_fresh_copies
from densecut_spark.store.transport.ranges import File, Range


@dataclasses.dataclass(frozen=True)
class SharedArrays:
    """A file of arrays that all tasks read. Those of one node share one copy, in its page cache."""

    folder: Location
    file: File
    caching: Caching | None
    key: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    """Tells it from an earlier file of that name, in a worker or in a node's cache."""

    @classmethod
    def written(cls, file: Location, store: Store) -> "SharedArrays":
        """Of a file that this job has written, or vouched for."""
        return cls(file.parent, File(file.name, file.written()[""].size), store.caching)

    @property
    def location(self) -> Location:
        return self.folder / self.file.name

    def read(self) -> Arrays:
        """A local file is mapped only while the arrays live: NFS cannot remove one that a worker maps."""
        if not self.folder.is_local:
            return self._through_cache()
        arrays = self._arrays(Fetcher(self.folder, self.key), check=self.key not in _checked)
        _checked.add(self.key)
        return arrays

    @with_fresh_copies
    def _through_cache(self) -> Arrays:
        if self.key not in _open:
            for fetcher, file, _ in _open.values():
                fetcher.forget(file)
            _open.clear()
            fetcher = Fetcher(self.folder, self.key, self.caching)
            try:
                _open[self.key] = fetcher, self.file, self._arrays(fetcher)
            except DamagedError:
                fetcher.forget(self.file)
                raise
        return _open[self.key][2]

    def _arrays(self, fetcher: Fetcher, check: bool = True) -> Arrays:
        (content,) = fetcher.read([Range(self.file, 0, self.file.size)])
        return tuple(arrays_in(content, self.location, check))


_checked: set[str] = set()
"""The local files whose checksums this process has tested."""
_open: dict[str, tuple[Fetcher, File, Arrays]] = {}
"""The remote arrays that this process read last. No job returns to earlier ones."""
