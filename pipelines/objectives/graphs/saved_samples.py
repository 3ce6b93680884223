"""Influence's samples as a Parquet file: a row for each node, a list of samples for each topic."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....formats.columns import Column
from ....formats.options import ReadOptions
from ....formats.splits import Split
from ....formats.tables import open_table
from ....oracles.errors import InputError
from ....oracles.hashing import codes
from ....oracles.sets.network import Network
from ...output.folder import whole_file
from ..base import Context
from .sampling import NodePiece

SAMPLES_FORMAT = 1


def _fingerprint(network: Network, keys: np.ndarray) -> str:
    """Part of the format: the same graph, model and weights must give the same in every release."""
    digest = hashlib.sha256(b"lt" if network.linear_threshold else b"ic")
    arrays = keys, network.offsets, network.sources, network.weights, network.peaks
    for array, dtype in zip(arrays, ("<i8", "<i8", "<i4", "<f4", "<f4"), strict=True):
        digest.update(np.ascontiguousarray(array, dtype).ravel().data)
    if network.worth is not None:
        digest.update(np.ascontiguousarray(network.worth, "<f8").data)
    return digest.hexdigest()


def _topic_columns(network: Network) -> list[str]:
    return [f"topic{topic}" for topic in range(network.topics)]


def save_samples(
    path: str, pieces: Sequence[NodePiece], total: int, network: Network, ids: pa.Array
) -> None:
    metadata = {
        "ksieve.samples.format": str(SAMPLES_FORMAT),
        "ksieve.samples.count": str(total),
        "ksieve.samples.graph": _fingerprint(network, codes(ids)),
    }
    topics = [(name, pa.large_list(pa.int32())) for name in _topic_columns(network)]
    schema = pa.schema([("id", ids.type), *topics], metadata)
    with whole_file(path) as file, pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for first, lists in (each for piece in pieces for each in piece.lists()):
            writer.write_table(pa.table([ids.slice(first, len(lists[0])), *lists], schema=schema))


class SavedSamples:
    def __init__(self, path: str, network: Network, keys: np.ndarray, context: Context) -> None:
        table = open_table(path, ReadOptions(), context.scratch)
        schema = getattr(table.parts[0], "schema", None) if len(table.parts) == 1 else None
        metadata = (schema and schema.metadata) or {}
        version = metadata.get(b"ksieve.samples.format", b"")
        if not version.isdigit():
            raise InputError(f"{path} is not a file that --save-samples wrote")
        if int(version) > SAMPLES_FORMAT:
            raise InputError(
                f"{path} is in samples format {int(version)}; upgrade ksieve to read it"
            )
        if metadata[b"ksieve.samples.graph"].decode() != _fingerprint(network, keys):
            raise InputError(
                f"{path} holds samples of another graph, model or weights. Give the same input and "
                "options as when they were saved; with --topics, also the same --seed"
            )
        self.total = int(metadata[b"ksieve.samples.count"])
        splits = table.splits([Column(name, "items") for name in _topic_columns(network)])
        self.pieces = [_SavedPiece(split) for split in splits]


@dataclass(frozen=True)
class _SavedPiece:
    split: Split

    @property
    def rows(self) -> int:
        return self.split.rows

    def lists(self) -> Iterator[tuple[int, Sequence[pa.Array]]]:
        return ((int(rows.numbers[0]), rows.arrays) for rows in self.split.read())
