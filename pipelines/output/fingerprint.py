"""What `--skip-existing` compares: a digest of a job's options, and one of its inputs.

Whatever cannot be compared gets a digest that nothing equals, so that the job runs again.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...formats.files import is_paths, versions_of
from ...formats.notes import taking_notes
from ...formats.side.lookups import picks_file
from ...oracles.errors import InputError

_FORMAT = 1
_FILES = (
    "input",
    "picks",
    "costs",
    "attributes",
    "quota_files",
    "include",
    "exclude",
    "item_weights",
    "node_weights",
    "reference",
    "load_samples",
)
_OF_PICKS = "picks", "include", "exclude"


@dataclass(frozen=True)
class Fingerprint:
    """`inputs` is None if a file cannot be found."""

    options: str
    inputs: str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Fingerprint":
        """Of the options that differ from their defaults, so that new options change nothing."""
        files = {name: given[name] for name in _FILES if _names_files(name, given.get(name))}
        options = _digest(sorted({**given, **{n: _absolute(v) for n, v in files.items()}}.items()))
        try:
            with taking_notes(is_quiet=True):
                versions = [
                    versions_of(picks_file(os.fspath(source)) if name in _OF_PICKS else source)
                    for name, source in files.items()
                ]
        except InputError:
            return cls(options, None)
        return cls(options, uuid.uuid4().hex if None in versions else _digest(versions))

    def to_bytes(self) -> bytes:
        return json.dumps(
            {"format": _FORMAT, "options": self.options, "inputs": self.inputs}
        ).encode()

    def difference(self, stored: bytes) -> str | None:
        """What has changed since `stored` was written. A result that recorded nothing stands."""
        try:
            earlier = json.loads(stored)
            options, inputs = earlier["options"], earlier["inputs"]
        except (ValueError, KeyError, TypeError):
            return None
        if options != self.options:
            return "the options or the data given"
        # The files of a job that is done may have been cleared away.
        return None if self.inputs in (inputs, None) else "the input files"


def _names_files(name: str, value: Any) -> bool:
    if name in _OF_PICKS:  # There a list of text is one of ids.
        return isinstance(value, str | os.PathLike)
    return is_paths(value) and not (name == "reference" and str(value).isdecimal())


def _absolute(source: Any) -> list[str]:
    paths = map(os.fspath, source if isinstance(source, list | tuple) else [source])
    return sorted(path if "://" in path else os.path.abspath(path) for path in paths)


class _Canonical(cloudpickle.Pickler):
    """Equal values give equal bytes: whichever process made them, and whatever they have cached."""

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, set | frozenset):
            return sorted(map(repr, obj))
        if hasattr(obj, "is_directed") and not isinstance(obj, type):
            return [obj.is_directed(), [*obj.nodes(data=True)], [*obj.edges(data=True)]]
        return None


class _Hashing:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> None:
        self.hash.update(data if isinstance(data, bytes) else data.raw())


def _digest(value: Any) -> str:
    sink = _Hashing()
    pickler = _Canonical(sink, protocol=5)
    pickler.fast = True  # Or the bytes would tell which equal objects are the same one.
    try:
        pickler.dump(value)
    except Exception:  # An iterator, or a user's object that cannot be pickled.
        return uuid.uuid4().hex
    return sink.hash.hexdigest()
