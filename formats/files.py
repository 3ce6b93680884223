"""Finds the files that a path, glob, folder or URL stands for, and opens them."""

import bz2
import errno
import glob
import gzip
import lzma
import os
import re
import shutil
import stat
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar
from urllib.parse import unquote

import fsspec
import pyarrow as pa

from ..oracles.errors import InputError, hidden
from .folders import Datasets
from .scratch import Scratch

T = TypeVar("T")
U = TypeVar("U")

_NOT_DATA = re.compile(
    r"\..*|_[^=]*|~\$.*|.*\.crc|.*\$folder\$|thumbs\.db|desktop\.ini"
    r"|(?:readme|license|licence)(?:\.txt|\.md|\.rst)?",
    re.IGNORECASE,
)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)  # Met while copying, and no fault of the input.
_EREMOTEIO = getattr(errno, "EREMOTEIO", errno.EIO)  # Linux only.
_OUTAGE = (errno.EBUSY, errno.EIO, _EREMOTEIO, errno.ENETUNREACH, errno.EHOSTUNREACH)
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
_REMOTE_BLOCK_BYTES, _START_BYTES, _CONCURRENT_REQUESTS = 4 << 20, 512, 16
_SEPARATOR = re.compile(r"[/\\]")
_PACKED = re.compile(rb"\x1f\x8b|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18|PK\x03\x04")
_VERSION_KEYS = ("generation", "etag", "ETag", "mtime", "LastModified", "updated", "created")


class _OutageError(ConnectionError):
    pass


@dataclass(frozen=True)
class File:
    url: str
    label: str
    size: int
    version: str
    #: Where ksieve itself wrote the text.
    delimiter: str | None = None
    #: Of a remote file, its first bytes, which many questions would each fetch again.
    start: bytes | None = field(default=None, compare=False, repr=False)

    @property
    def partitions(self) -> dict[str, str | None]:
        """The values that `key=value` folders give to every row."""
        pairs = [
            part.split("=", 1) for part in _SEPARATOR.split(self.label)[:-1] if "=" in part[1:]
        ]
        return {
            unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for key, value in pairs
        }

    @contextmanager
    def open(
        self, native: bool = False, mapped: bool = False, whole: bool = False
    ) -> Iterator[Any]:
        """The bytes as stored. A `native` local file is read by Arrow without the GIL.

        A `mapped` one is not copied to memory either. A remote one is read ahead only if it is
        wanted `whole`.
        """
        with _reaching(self.label):
            if "://" in self.url:
                filesystem, path = fsspec.url_to_fs(self.url)
                caching = {} if whole or "::" in self.url else {"cache_type": "none"}
                stream = filesystem.open(path, "rb", block_size=_REMOTE_BLOCK_BYTES, **caching)
            elif mapped:
                stream = pa.memory_map(os.fsencode(self.url))
            elif native:
                stream = pa.OSFile(os.fsencode(self.url))
            else:
                stream = open(self.url, "rb")  # noqa: SIM115
        with stream:
            try:
                yield stream
            except (InputError, MemoryError):
                raise
            except Exception as error:
                _raise_if_blameless(error, self.label)
                if not isinstance(error, _DAMAGE):
                    raise
                cause = " ".join(str(error).split())
                raise InputError(f"{self.label} is damaged or cut short: {cause}") from None

    @contextmanager
    def open_content(self) -> Iterator[Any]:
        """The bytes, decompressed if need be."""
        with self.open(whole=True) as stream, ExitStack() as stack:
            magic = stream.read(10)
            stream.seek(0)
            yield stack.enter_context(_decompressed(stream, magic, self.label))

    @property
    def is_plain(self) -> bool:
        """Whether it is known, with no request, to be neither compressed nor an archive."""
        return self.start is not None and not _PACKED.match(self.start)

    @property
    def is_packed(self) -> bool:
        with nullcontext() if self.start is not None else self.open() as stream:
            return bool(_PACKED.match(stream.read(10) if stream else self.start or b""))

    def head(self, size: int) -> bytes:
        if self.start is not None and self.is_plain and size <= _START_BYTES:
            return self.start[:size]
        with self.open_content() as stream:
            return stream.read(size)

    def unpacked(self, scratch: Scratch) -> "File":
        """This file or, if it is compressed, a plain copy in which a reader can seek."""
        if self.is_plain:
            return self
        with self.open() as stream:
            if stream.read(4) == self.head(4):
                return self
        return _copy(self.open_content(), self.label, scratch)

    def check_unchanged(self) -> None:
        try:
            now = describe(self.url, self.label)
        except InputError as error:
            raise InputError(
                f"{error}. It was there when the job was planned: every worker must be able to "
                f"read {self.url}"
            ) from None
        if (now.size, now.version) != (self.size, self.version):
            raise InputError(f"{self.label} changed while the job was running")


def _decompressed(stream: Any, magic: bytes, label: str) -> Any:
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", magic):
        return bz2.BZ2File(stream)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(stream)
    if re.match(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", magic):
        return pa.CompressedInputStream(stream, "zstd")
    if not magic.startswith(b"PK\x03\x04"):
        return stream
    try:
        archive = zipfile.ZipFile(stream)
        names = [name for name in archive.namelist() if not name.endswith("/") and _is_data(name)]
        if len(names) == 1:
            return archive.open(names[0])
        if names and all(name.endswith(".npy") and "/" not in name for name in names):
            stream.seek(0)
            return nullcontext(stream)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{label} cannot be unpacked: {error}") from None
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{label} is a document. Save its table as CSV or as a workbook")
    raise InputError(f"{label} is an archive of {len(names)} files. Unpack it first")


@contextmanager
def _reaching(label: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{label}: no such file or folder") from None
    except Exception as error:  # Each fsspec backend has errors of its own.
        _raise_if_blameless(error, label)
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{label} cannot be read: {cause}") from error


def _raise_if_blameless(error: Exception, label: str) -> None:
    """Runners and schedulers retry after other errors, but not after an `InputError`."""
    if isinstance(error, _OutageError) or getattr(error, "errno", None) in _DISK_FULL:
        raise error
    # Storage clients wrap the system's error in their own.
    link: BaseException | None = error
    while link is not None:
        is_dropped = isinstance(link, ConnectionError | TimeoutError)
        # Google's and HTTP clients give the server's status instead.
        status = getattr(link, "status", None) or getattr(link, "code", None)
        if is_dropped or getattr(link, "errno", None) in _OUTAGE or status in _BUSY_STATUSES:
            said = f"storage failed while {label} was read: {str(error) or type(error).__name__}"
            raise _OutageError(hidden(said)) from error
        link = link.__cause__ or link.__context__


def _is_data(relative_path: str) -> bool:
    return not any(
        _NOT_DATA.fullmatch(part) for part in _SEPARATOR.split(relative_path) if part != ".."
    )


def describe(url: str, label: str) -> File:
    with _reaching(label):
        if "://" not in url:
            status = os.stat(url)
            return File(url, label, status.st_size, str(status.st_mtime_ns))
        filesystem, path = fsspec.url_to_fs(url)
        filesystem.invalidate_cache(path)
        info = filesystem.info(path)
        version = next((str(info[key]) for key in _VERSION_KEYS if info.get(key)), "")
        return File(url, label, info.get("size") or 0, version)


def _copy(opener: Any, label: str, scratch: Scratch) -> File:
    name = f"copies/{uuid.uuid4().hex}"
    with opener as stream, scratch.create(name) as copy:
        shutil.copyfileobj(stream, copy)
    return describe(scratch.path(name), label)


def is_paths(source: object) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(path, str | os.PathLike) for path in source)
    return isinstance(source, str | os.PathLike)


def find_files(source: Any, scratch: Scratch) -> list[File]:
    """Each file once, in the order of the full paths."""
    paths: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    files: dict[str, File] = {}
    datasets = Datasets()
    for path in dict.fromkeys(map(os.fspath, paths)):
        path = path.removeprefix("file://")
        with _reaching(path):
            found = _find_remote(path, scratch) if "://" in path else _find_local(path, scratch)
            if found and not found[0].url.startswith(scratch.url) and "::" not in path:
                live = datasets.live([file.url for file in found])
                if not live and len(paths) > 1:  # A shell has listed a table's old files too.
                    continue
                found = [file for file in found if file.url in live]
        if not found:
            raise InputError(f"{path}: no data files are there")
        # A copy sorts by where it came from, since its own name is random.
        files |= {path if file.url.startswith(scratch.url) else file.url: file for file in found}
    if not files:
        raise InputError(f"{source[0]} and the other files hold only rows that were deleted")
    return [replace(files[url], label=_printable(files[url].label)) for url in sorted(files)]


def _printable(label: str) -> str:
    return hidden(label.encode(errors="surrogateescape").decode(errors="replace"))


def _find_local(path: str, scratch: Scratch) -> list[File]:
    if not os.path.lexists(path):
        path = os.path.expanduser(path)
    if not os.path.lexists(path) and glob.has_magic(path):
        fixed = len(os.path.dirname(re.split(r"[*?\[]", path)[0]))
        found = [name for name in glob.glob(path, recursive=True) if _is_data(name[fixed:])]
        if not found:
            raise InputError(f"{path}: no file matches")
        return [file for name in found for file in _find_local(name, scratch)]
    mode = os.stat(path).st_mode
    if stat.S_ISFIFO(mode):  # A pipe can be read only once.
        return [_copy(open(path, "rb"), path, scratch)]  # noqa: SIM115
    if stat.S_ISREG(mode):
        return [describe(os.path.abspath(path), path)]
    if not stat.S_ISDIR(mode):
        raise InputError(f"{path} is not a file, a folder or a pipe")
    names = os.listdir(path)
    inside = [os.path.join(path, name) for name in names if _is_data(name)]
    return [file for name in inside for file in _find_local(name, scratch)]


def _find_remote(url: str, scratch: Scratch) -> list[File]:
    filesystem, path = fsspec.url_to_fs(url)
    if url.startswith(("http://", "https://")):  # Fetched once: not every server can seek.
        return [
            _copy(filesystem.open(path, "rb", block_size=0), hidden(url.split("?")[0]), scratch)
        ]
    if "::" in url:
        return [describe(url, url)]
    filesystem.invalidate_cache()
    if filesystem.isfile(path):
        return [_described_with_start(url)]
    roots, fixed = {path: {"type": "directory"}}, len(path)
    if glob.has_magic(path):
        roots = filesystem.glob(path, detail=True)
        fixed = len(os.path.dirname(re.split(r"[*?\[]", path)[0]))
    elif not filesystem.exists(path):
        raise FileNotFoundError(url)
    found = (
        [root] if about["type"] == "file" else filesystem.find(root)
        for root, about in roots.items()
    )
    names = [name for each in found for name in each if not name.endswith("/")]
    # A file system's own names lack the login, the host and the port, unless that is a bucket.
    whole, own = url.rstrip("/"), path.rstrip("/")
    host = whole.removesuffix(own) if whole.endswith(own) else None
    names = [name for name in names if _is_data(name[fixed:])]
    urls = [filesystem.unstrip_protocol(name) if host is None else host + name for name in names]
    return concurrently(_described_with_start, urls, urls)


def _described_with_start(url: str) -> File:
    file = describe(url, url)
    with file.open() as stream:
        return replace(file, start=stream.read(_START_BYTES))


def concurrently(function: Callable[[T], U], items: Sequence[T], urls: Sequence[str]) -> list[U]:
    """In order, and the first error. Only an asynchronous file system is asked side by side."""
    systems = {
        fsspec.url_to_fs(url)[0].async_impl if "://" in url else False
        for url in {*urls[:1], *urls[-1:]}
    }
    if len(items) < 2 or systems != {True}:
        return list(map(function, items))
    with ThreadPoolExecutor(_CONCURRENT_REQUESTS) as pool:
        return list(pool.map(function, items))


def versions_of(source: Any) -> list[tuple[str, int, str]] | None:
    """What tells whether the files have changed. None for a pipe or a web address."""
    for path in map(os.fspath, source if isinstance(source, list | tuple) else [source]):
        is_pipe = os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode)
        if is_pipe or path.startswith(("http://", "https://")):
            return None
    files = find_files(source, Scratch.under())
    return [(file.url, file.size, file.version) for file in files]
