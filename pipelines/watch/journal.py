"""The messages of a local job's open windows, kept under --output until their result is.

They are stored as they came, so that any later ksieve can go on from them, with any objective.
"""

import json
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

import fsspec
import pyarrow as pa

from ...oracles.errors import InputError
from ...transforms.streaming.messages import Message
from ...transforms.streaming.windows import Windowing
from ..output.folder import is_complete, local_path, whole_file
from .output import folder_of

STATE_FORMAT = 1
_HEAD = "state.json"
_SEGMENT = re.compile(r"(late|\d+)-\d+\.arrow")
_LATE = "late"
_SCHEMA = pa.schema(
    {
        "data": pa.large_binary(),
        "published": pa.int64(),
        "id": pa.string(),
        "attributes": pa.string(),
    },
    {"ksieve.format": str(STATE_FORMAT)},
)


class FileJournal:
    """A *segment* holds one pull's messages for one window, and is named after its start.

    closed: the start of the latest window that has its final result.
    finished: windows whose result was written by a run that then died before it said so here.
    """

    def __init__(self, output: str, subscription: str, windowing: Windowing) -> None:
        self._url, self._windowing = f"{output.rstrip('/')}/_state", windowing
        self._filesystem, self._key = fsspec.url_to_fs(local_path(self._url) or self._url)
        self._head = {
            "format": STATE_FORMAT,
            "subscription": subscription,
            "window": windowing.length,
        }
        names = self._names()
        self._segments: dict[str, list[str]] = {}
        for found in filter(None, map(_SEGMENT.fullmatch, names)):
            self._segments.setdefault(found[1], []).append(found[0])
        self.was_used, self.closed = _HEAD in names, None
        if self.was_used:
            self._go_on_from(json.loads(self._filesystem.cat_file(f"{self._key}/{_HEAD}")))
        starts = [int(each) for each in self._segments if each != _LATE]
        for start in (each for each in starts if self.closed is not None and each <= self.closed):
            self._drop(str(start))
        self.finished = {each for each in starts if is_complete(folder_of(output, each))}
        self._number = max(
            [time.time_ns(), *(int(n.split("-")[1][:-6]) for n in names if _SEGMENT.fullmatch(n))]
        )
        self._save_head()

    def replay(self) -> Iterator[list[Message]]:
        for name in sorted(each for names in self._segments.values() for each in names):
            yield self._read(name)

    def append(self, messages: Sequence[Message]) -> None:
        """When it returns, they are on disk."""
        by_window: dict[str, list[Message]] = {}
        for each in messages:
            window = _LATE if each.is_late else str(self._windowing.start(each.published))
            by_window.setdefault(window, []).append(each)
        for window, own in by_window.items():
            self._number += 1
            name = f"{window}-{self._number:020}.arrow"
            rows = (
                (each.data, each.published, each.id, json.dumps(each.attributes)) for each in own
            )
            batch = pa.record_batch(list(map(list, zip(*rows, strict=True))), _SCHEMA)
            with whole_file(f"{self._url}/{name}") as file, pa.ipc.new_stream(file, _SCHEMA) as out:
                out.write_batch(batch)
            self._segments.setdefault(window, []).append(name)

    def close(self, start: int) -> None:
        self.closed = start if self.closed is None else max(start, self.closed)
        self._save_head()
        self._drop(str(start))

    def drop_late(self) -> None:
        self._drop(_LATE)

    def _go_on_from(self, stored: dict) -> None:
        if stored.get("format", 0) > STATE_FORMAT:
            raise InputError(f"{self._url} is in state format {stored['format']}; upgrade ksieve")
        if all(stored.get(name) == self._head[name] for name in ("subscription", "window")):
            self.closed = stored.get("closed")
        elif self._segments:
            raise InputError(
                f"{self._url} holds open windows of {stored['window'] // 10**6} s from "
                f"{stored['subscription']}. Go on with those, or give another --output"
            )

    def _names(self) -> list[str]:
        self._filesystem.invalidate_cache()
        with suppress(FileNotFoundError):
            return [
                path.rpartition("/")[2] for path in self._filesystem.ls(self._key, detail=False)
            ]
        return []

    def _save_head(self) -> None:
        with whole_file(f"{self._url}/{_HEAD}") as file:
            file.write(json.dumps(self._head | {"closed": self.closed}).encode())

    def _drop(self, window: str) -> None:
        for name in self._segments.pop(window, ()):
            with suppress(FileNotFoundError):
                self._filesystem.rm_file(f"{self._key}/{name}")

    def _read(self, name: str) -> list[Message]:
        try:
            table = pa.ipc.open_stream(self._filesystem.cat_file(f"{self._key}/{name}")).read_all()
        except pa.ArrowException as error:
            raise InputError(f"{self._url}/{name} is damaged: {error}") from None
        return [
            Message(
                row["data"],
                row["published"],
                row["id"],
                json.loads(row["attributes"]),
                name.startswith(_LATE),
            )
            for row in table.to_pylist()
        ]
