"""Turns whatever stages hand to each other into bytes, the one type that every runner can code."""

import pickle
import uuid
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import cloudpickle
from apache_beam.metrics.metric import Metrics

from ..formats.scratch import Scratch

_INLINE, _TICKET = b"i", b"t"
# Runners limit the size of an element, and the local one holds a shuffle four times over.
_MOST_INLINE_BYTES = 32 << 10


def count(name: str, amount: int) -> None:
    Metrics.counter("ksieve", name).inc(amount)


class _Pieces(list[memoryview]):
    """A file that only notes what is written, as copying large arrays would hold the GIL."""

    def write(self, data: Any) -> None:
        self.append(pickle.PickleBuffer(data).raw())


@dataclass(frozen=True)
class Serializer:
    """With a scratch folder, a large value goes there and its packet is only a ticket."""

    scratch: Scratch | None = None

    def pack(self, value: object) -> bytes:
        pieces = _Pieces()
        cloudpickle.dump(value, pieces, protocol=5)
        size = sum(map(len, pieces))
        if self.scratch is None or size <= _MOST_INLINE_BYTES:
            return b"".join([_INLINE, *pieces])
        name = f"packets/{uuid.uuid4().hex}"
        with self.scratch.create(name) as file:
            for piece in pieces:
                file.write(piece)
        return _TICKET + f"{size} {name}".encode()

    def send(self, value: object) -> bytes:
        """`pack`, for a value that moves between workers and so is counted."""
        packet = self.pack(value)
        size = len(packet) if packet.startswith(_INLINE) else int(packet[1:].split()[0])
        count("bytes_shuffled", size)
        return packet

    def unpack(self, packet: bytes) -> Any:
        if packet.startswith(_INLINE):
            return pickle.loads(memoryview(packet)[1:])
        assert self.scratch is not None
        return self.scratch.load(packet.split()[1].decode())


class SideInputFn(beam.DoFn):
    """A DoFn whose side input is a packet, unpacked once a bundle."""

    def __init__(self, serializer: Serializer) -> None:
        super().__init__()
        self.serializer = serializer
        self._unpacked: dict[bytes, Any] = {}

    def side(self, packet: bytes) -> Any:
        if packet not in self._unpacked:
            self._unpacked = {packet: self.serializer.unpack(packet)}
        return self._unpacked[packet]

    def finish_bundle(self) -> None:
        self._unpacked = {}
