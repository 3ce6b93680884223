"""A large text file as stretches of whole lines, which workers can read side by side."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ...oracles.errors import InputError
from ..files import File
from ..limits import MAX_LINE_BYTES

_SEARCH_BYTES = 1 << 16


@dataclass(frozen=True)
class Stretch(File):
    """The lines that begin in a range of an uncompressed file's bytes."""

    first_byte: int = 0
    end_byte: int = 0

    @classmethod
    def all_of(cls, file: File, size: int) -> list["Stretch"]:
        known = file.url, file.label, file.size, file.version, file.delimiter, None
        return [cls(*known, start, start + size) for start in range(0, file.size, size)]

    @contextmanager
    def open_content(self) -> Iterator[Any]:
        with self.open() as stream:
            start, end = (self._line_start(stream, at) for at in (self.first_byte, self.end_byte))
            stream.seek(start)
            yield _Limited(stream, end - start)

    def _line_start(self, stream: Any, least: int) -> int:
        if not least or least >= self.size:
            return min(least, self.size)
        stream.seek(least - 1)
        for place in range(least, least + MAX_LINE_BYTES, _SEARCH_BYTES):
            if (found := (data := stream.read(_SEARCH_BYTES)).find(b"\n")) >= 0 or not data:
                return place + found if data else self.size
        raise InputError(f"{self.label} cannot be cut into lines")


class _Limited:
    def __init__(self, stream: Any, left: int) -> None:
        self._stream, self._left = stream, left

    def read(self, size: int) -> bytes:
        data = self._stream.read(min(size, self._left)) if self._left else b""
        self._left -= len(data)
        return data
