"""A job's temporary folder, which the launcher and all workers can reach."""

import errno
import os
import pickle
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar, cast

import cloudpickle
import fsspec
import pyarrow as pa
from fsspec.spec import AbstractBufferedFile

from ..oracles.errors import InputError

T = TypeVar("T")

NO_SPACE = "is full. Free some space"


def make_folder(filesystem: Any, key: str) -> None:
    """Object stores, which are the asynchronous ones, have none and would make a bucket."""
    if filesystem.async_impl or not key.strip("/") or filesystem.isdir(key):
        return
    make_folder(filesystem, key.rpartition("/")[0])  # FTP makes one level at a time.
    try:
        filesystem.mkdir(key, create_parents=False)
    except Exception:  # Another worker may just have made it.
        filesystem.invalidate_cache()
        if not filesystem.isdir(key):
            raise


@dataclass(frozen=True)
class Scratch:
    """Names files under one URL. Nothing is created until something is written.

    `shared` is false when the whole job runs in this process, so objects need not be written.
    """

    url: str
    shared: bool = True

    @classmethod
    def under(
        cls, parent: str | None = None, shared: bool = True, hidden: bool = False
    ) -> "Scratch":
        """A `hidden` folder is passed over by whatever reads the data around it."""
        parent = (parent or tempfile.gettempdir()).removeprefix("file://")
        if "://" not in parent:
            parent = os.path.abspath(os.path.expanduser(parent))
        return cls(f"{parent.rstrip('/')}/{'_' * hidden}ksieve-{uuid.uuid4().hex}", shared)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def path(self, name: str) -> str:
        return f"{self.url}/{name}"

    def child(self, name: str) -> "Scratch":
        return Scratch(self.path(name), self.shared)

    @contextmanager
    def create(self, name: str) -> Iterator[IO[bytes]]:
        """Writes a file that appears whole, so that a retried task can safely write it again."""
        try:
            with self._create(self.path(name)) as file:
                yield file
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(self.no_space) from error

    @property
    def no_space(self) -> str:
        return (
            f"the temporary folder {self.url} {NO_SPACE}, or name another place: with TMPDIR or, "
            "on a Beam runner, with -- --temp_location URL"
        )

    @contextmanager
    def _create(self, path: str) -> Iterator[IO[bytes]]:
        if not self.is_local:
            filesystem, key = fsspec.url_to_fs(path)
            make_folder(filesystem, key.rpartition("/")[0])
            with filesystem.open(key, "wb") as file:
                try:
                    yield cast(IO[bytes], file)
                except BaseException:
                    if isinstance(file, AbstractBufferedFile):  # Closing would upload the part.
                        file.discard()
                        file.closed = True
                    raise
            return
        # Workers on one machine may run as other users, so the usual umask decides access.
        os.makedirs(os.path.dirname(path), exist_ok=True)
        partial = f"{os.path.dirname(path)}/.{uuid.uuid4().hex}"
        with open(partial, "wb") as file:
            yield file
        os.replace(partial, path)

    def read(self, name: str) -> pa.Buffer:
        if self.is_local:
            with pa.memory_map(self.path(name)) as file:
                return file.read_buffer()
        filesystem, key = fsspec.url_to_fs(self.path(name))
        return pa.py_buffer(filesystem.cat_file(key))

    def has(self, name: str) -> bool:
        filesystem, key = fsspec.url_to_fs(self.path(name))
        filesystem.invalidate_cache(key)
        return filesystem.exists(key)

    def names(self, folder: str) -> list[str]:
        """The files directly in `folder`, sorted, as names for `read`."""
        filesystem, key = fsspec.url_to_fs(self.path(folder))
        filesystem.invalidate_cache()
        try:
            found = [path.rsplit("/", 1)[-1] for path in filesystem.ls(key, detail=False)]
        except FileNotFoundError:
            return []
        return sorted(f"{folder}/{name}" for name in found if not name.startswith("."))

    def save(self, name: str, value: object) -> None:
        with self.create(name) as file:
            cloudpickle.dump(value, file, protocol=5)  # Users' objectives may be lambdas.

    def load(self, name: str) -> Any:
        return pickle.loads(self.read(name))

    def store(self, value: T, cache: bool = False) -> "Stored[T]":
        """A small handle on a large object, to keep that object out of the job graph."""
        if not self.shared:
            return Stored(self, "", cache, value)
        name = f"objects/{uuid.uuid4().hex}"
        self.save(name, value)
        if cache:  # Workers in this process then need no second copy.
            with _cache_lock:
                _remember(self.path(name), value)
        return Stored(self, name, cache)

    def remove(self) -> None:
        with _cache_lock:
            for path in [path for path in _cache if path.startswith(self.url)]:
                del _cache[path]
        filesystem, key = fsspec.url_to_fs(self.url)
        filesystem.invalidate_cache()
        with suppress(OSError):
            filesystem.rm(key, recursive=True)


_CACHED_OBJECTS = 4
_cache: dict[str, Any] = {}
_cache_lock = threading.Lock()


def _remember(path: str, value: object) -> None:
    if len(_cache) >= _CACHED_OBJECTS:
        del _cache[next(iter(_cache))]
    _cache[path] = value


@dataclass(frozen=True)
class Stored(Generic[T]):
    """See `Scratch.store`. With `cache`, all threads of a worker share one loaded copy."""

    scratch: Scratch
    name: str
    cache: bool
    held: Any = None

    def get(self) -> T:
        if not self.name:
            return self.held
        if not self.cache:
            return self.scratch.load(self.name)
        path = self.scratch.path(self.name)
        with _cache_lock:
            if path not in _cache:
                _remember(path, self.scratch.load(self.name))
            return _cache[path]
