"""Writes results so that they appear whole or not at all.

A local folder that holds only our files is replaced in one step. Elsewhere (an object store, or
a folder with other files in it) the new files are first written in full beside the old; then
`_SUCCESS` is removed, they move into place, and `_SUCCESS` comes back last.
"""

import ctypes
import errno
import io
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq

from ...formats.scratch import make_folder
from ...oracles.errors import InputError

SUCCESS = "_SUCCESS"
_TABLES = "picks", "assignments", "bad_rows", "compare"
_OURS = frozenset({SUCCESS, "result.json", "report.html", *(f"{name}.parquet" for name in _TABLES)})
_STAGING = ".ksieve-"
# Without locks: staging takes moments, so any this old was left by a run that was killed.
_STALE_SECONDS = 3600


def parquet_bytes(table: pa.Table) -> bytes:
    sink = io.BytesIO()
    pq.write_table(table, sink)
    return sink.getvalue()


def local_path(url: str) -> str | None:
    url = url.removeprefix("file://")
    return None if "://" in url else os.path.realpath(os.path.expanduser(url))


def check_output(url: str) -> None:
    """Refuses, before a long job, a place where its result could not be written."""
    try:
        if (path := local_path(url)) is None:
            filesystem, key = fsspec.url_to_fs(url)
            key = key.rstrip("/")
            while not filesystem.async_impl and "/" in key and not filesystem.exists(key):
                key = key.rpartition("/")[0]
            probe = f"{key}/{_STAGING}{uuid.uuid4().hex}"
            filesystem.pipe_file(probe, b"")
            filesystem.rm_file(probe)
            return
        while not os.path.exists(path):
            path = os.path.dirname(path)
    except Exception as error:  # Each fsspec backend has errors of its own.
        raise InputError(f"cannot write to {url}: {error}") from error
    if not os.path.isdir(path):
        raise InputError(f"cannot write to {url}: {path} is a file, not a folder")
    if not os.access(path, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {url}: no permission for {path}")


def success_mark(url: str) -> bytes | None:
    """What `_SUCCESS` holds, if the folder is complete."""
    filesystem, key = fsspec.url_to_fs(local_path(url) or url)
    filesystem.invalidate_cache()
    mark = f"{key.rstrip('/')}/{SUCCESS}"
    return filesystem.cat_file(mark) if filesystem.exists(mark) else None


def is_complete(url: str) -> bool:
    return success_mark(url) is not None


def write_folder(url: str, files: Mapping[str, bytes], mark: bytes = b"") -> None:
    """Makes `files` and `_SUCCESS` the folder's result, in place of any earlier one."""
    assert _OURS.issuperset(files)
    files = {**files, SUCCESS: mark}
    path = local_path(url)
    if path is None:
        _write_remote(url, files)
        return
    _clear_abandoned(path, _STAGING)
    _clear_abandoned(*_beside(path))
    if not _swap_folder(path, files):
        with _staged(path, _STAGING, files) as staging:
            for name in [SUCCESS, *(_OURS - set(files))]:
                with suppress(FileNotFoundError):
                    os.remove(f"{path}/{name}")
            for name in files:
                os.replace(f"{staging}/{name}", f"{path}/{name}")
    for folder in (path, os.path.dirname(path)):
        _sync_folder(folder)


@contextmanager
def whole_file(url: str) -> Iterator[IO[bytes]]:
    """A file that replaces the one at `url` only once it is complete, and is then on disk."""
    filesystem, key = fsspec.url_to_fs(local_path(url) or url)
    folder = key.rpartition("/")[0]
    partial = f"{folder}/{_STAGING}{uuid.uuid4().hex}"
    try:
        make_folder(filesystem, folder)
        with filesystem.open(partial, "wb") as file:
            yield file
            if local_path(url):
                file.flush()
                os.fsync(file.fileno())
        filesystem.mv(partial, key)
        if local_path(url):
            _sync_folder(folder or "/")
    except BaseException:
        with suppress(OSError):
            filesystem.rm_file(partial)
        raise


def _sync_folder(path: str) -> None:
    """Or a power cut could undo a rename. Not every system can."""
    with suppress(OSError), ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        os.fsync(descriptor)


def _swap_folder(path: str, files: Mapping[str, bytes]) -> bool:
    """False if the folder cannot be replaced whole; then nothing has changed."""
    parent, prefix = _beside(path)
    exists = os.path.isdir(path)
    if exists and (
        not _OURS.issuperset(os.listdir(path))
        or os.path.samefile(path, ".")
        or os.path.ismount(path)
        or not os.access(parent, os.W_OK)
    ):
        return False
    with _staged(parent, prefix, files) as staging:
        if exists:
            shutil.copymode(path, staging)
            return _exchange(staging, path)
        try:
            os.rename(staging, path)
        except OSError as error:  # Another run has just made it.
            if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                raise
            return _exchange(staging, path)
    return True


@contextmanager
def _staged(parent: str, prefix: str, files: Mapping[str, bytes]) -> Iterator[str]:
    """A hidden folder with all the files safely on disk. It is removed afterwards."""
    os.makedirs(parent, exist_ok=True)
    while True:
        os.mkdir(staging := f"{parent}/{prefix}{uuid.uuid4().hex}")
        try:
            with _locked(staging) as is_ours:
                if is_ours is False or not os.path.isdir(staging):  # Another run is clearing it.
                    continue
                for name, content in files.items():
                    with open(f"{staging}/{name}", "wb") as file:
                        file.write(content)
                        file.flush()
                        os.fsync(file.fileno())
                yield staging
                return
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _beside(path: str) -> tuple[str, str]:
    """The folder in which a whole result is staged, and how its name begins."""
    parent, name = os.path.split(path)
    return parent, f".{name[:100]}{_STAGING}"


def _clear_abandoned(parent: str, prefix: str) -> None:
    """A live run holds a lock on its staging folder, which the system drops when it is killed."""
    with suppress(OSError):
        for entry in list(os.scandir(parent)):
            if entry.name.startswith(prefix) and entry.is_dir(follow_symlinks=False):
                with suppress(OSError), _locked(entry.path) as is_ours:
                    is_old = entry.stat().st_mtime < time.time() - _STALE_SECONDS
                    if is_old if is_ours is None else is_ours:
                        shutil.rmtree(entry.path)


@contextmanager
def _locked(folder: str) -> Iterator[bool | None]:
    """Whether the lock was had; None where there are no locks."""
    with ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        except (BlockingIOError, FileNotFoundError):
            is_ours = False
        except (ImportError, OSError):
            is_ours = None
        yield is_ours


def _exchange(first: str, second: str) -> bool:
    """Swaps two folders in one step, where the system can: Linux and macOS, on most disks."""
    if os.name != "posix":
        return False
    system, paths = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    working_folder, swap = -100, 2
    if hasattr(system, "renameat2"):
        return not system.renameat2(working_folder, paths[0], working_folder, paths[1], swap)
    return hasattr(system, "renamex_np") and not system.renamex_np(*paths, swap)


def _write_remote(url: str, files: Mapping[str, bytes]) -> None:
    filesystem, key = fsspec.url_to_fs(url.rstrip("/"))
    staging = f"{key}/{_STAGING}{uuid.uuid4().hex}"
    try:
        make_folder(filesystem, staging)
        for name, content in files.items():
            filesystem.pipe_file(f"{staging}/{name}", content)
        for name in [SUCCESS, *(_OURS - set(files))]:
            with suppress(FileNotFoundError):
                if filesystem.async_impl or filesystem.exists(f"{key}/{name}"):
                    filesystem.rm_file(f"{key}/{name}")
        for name in files:
            move = filesystem.cp_file if filesystem.async_impl else filesystem.mv
            move(f"{staging}/{name}", f"{key}/{name}")
    finally:
        for each in {staging, *filesystem.glob(f"{key}/{_STAGING}*")}:  # Those of killed runs too.
            with suppress(OSError):
                filesystem.rm(each, recursive=True)
        filesystem.invalidate_cache()
