"""Folders in which not every file is data: Delta tables, and Hugging Face's saved datasets."""

import json
import os
import posixpath
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import fsspec
import pyarrow as pa

from ..oracles.errors import InputError
from .notes import note

_LOG = "_delta_log"
# The last two are harmless until they are used.
_KNOWN_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "variantType"}
_KNOWN_FEATURES |= {"columnMapping", "deletionVectors"}
_DESCRIPTIONS = "dataset_info.json", "dataset_infos.json", "dataset_dict.json", "state.json"


class Datasets:
    """Reads a table's log once, however many of its files are named."""

    def __init__(self) -> None:
        self._tables: dict[Any, _VersionedTables] = {}

    def live(self, urls: Sequence[str]) -> set[str]:
        """Those of the files that hold rows of a dataset. They are all on one file system."""
        filesystem = fsspec.url_to_fs(urls[0])[0]
        paths = {url: filesystem._strip_protocol(url) for url in urls}
        data = _without_descriptions(filesystem, set(paths.values()))
        tables = self._tables.setdefault(filesystem, _VersionedTables(filesystem))
        return {url for url, path in paths.items() if path in data and tables.is_live(path)}


def _without_descriptions(filesystem: Any, paths: set[str]) -> set[str]:
    folders = {posixpath.dirname(path) for path in paths if path.endswith(".arrow")}
    saved = sorted(folder for folder in folders if f"{folder}/dataset_info.json" in paths)
    if not saved:
        splits = set(re.findall(r"/([a-z]+)-\d{5}-of-\d{5}[^/\n]*$", "\n".join(paths), re.M))
        if {"train"} < splits:
            listed = ", ".join(sorted(splits))
            note(f"The splits {listed} are read together. For one, give a glob such as 'train-*'.")
        return paths
    if len(saved) > 1 and f"{posixpath.dirname(saved[0])}/dataset_dict.json" in paths:
        raise InputError(
            f"{posixpath.dirname(saved[0])} is a dataset with the splits "
            f"{', '.join(map(posixpath.basename, saved))}. Give the folder of each that is wanted"
        )
    for folder in saved:
        # The library leaves the results of `map` and `filter` beside the data.
        own = {
            each for each in paths if re.match(rf"{re.escape(folder)}/(?!cache-).*\.arrow$", each)
        }
        if f"{folder}/state.json" in paths:
            listed = json.loads(filesystem.cat_file(f"{folder}/state.json"))["_data_files"]
            own = {f"{folder}/{each['filename']}" for each in listed}
            for path in sorted(own - paths):
                raise InputError(f"{folder}/state.json lists {path}, which is not there")
        paths = {each for each in paths if posixpath.dirname(each) != folder} | own
    return {each for each in paths if posixpath.basename(each) not in _DESCRIPTIONS}


class _VersionedTables:
    """Their folders also hold deleted rows, so any file in one counts only if the log lists it."""

    def __init__(self, filesystem: Any) -> None:
        self._filesystem = filesystem
        self._tables: dict[str, tuple[str, set[str]] | None] = {}

    def is_live(self, path: str) -> bool:
        if not path.endswith(".parquet") or not (table := self._around(posixpath.dirname(path))):
            return True
        inside = path[len(table[0]) + 1 :]
        return inside in table[1] or bool(re.search(r"(?:^|/)_[^=/]*/", inside))

    def _around(self, folder: str) -> tuple[str, set[str]] | None:
        if folder not in self._tables:
            parent = posixpath.dirname(folder)
            if self._has(f"{folder}/.hoodie") or (
                folder.endswith("/data") and self._has(f"{parent}/metadata", "*.metadata.json")
            ):
                raise InputError(
                    f"{folder} is of a Hudi or Iceberg table, whose files also hold deleted rows. "
                    "Export it as plain Parquet"
                )
            if self._has(f"{folder}/{_LOG}"):
                self._tables[folder] = folder, self._delta_files(folder)
            else:
                self._tables[folder] = self._around(parent) if parent.strip("/") else None
        return self._tables[folder]

    def _has(self, folder: str, pattern: str | None = None) -> bool:
        with suppress(PermissionError):  # The user may see only a part of a bucket.
            if self._filesystem.isdir(folder):
                return not pattern or bool(self._filesystem.glob(f"{folder}/{pattern}"))
        return False

    def _delta_files(self, root: str) -> set[str]:
        try:
            from deltalake import DeltaTable
        except ImportError:
            raise InputError(
                f"{root} is a Delta table, whose files also hold deleted rows. To read it, "
                "install ksieve[delta]"
            ) from None
        with tempfile.TemporaryDirectory(prefix="ksieve-") as copy:
            self._copy_log(f"{root}/{_LOG}", f"{copy}/{_LOG}")
            try:
                table = DeltaTable(copy)
                _check_whole_files(table, root)
                paths = pa.table(table.get_add_actions())["path"].to_pylist()
            except InputError:
                raise
            except Exception as error:  # The library's errors share no base.
                cause = str(error).replace(copy, root)
                raise InputError(f"{root} is a Delta table that cannot be read: {cause}") from None
            note(f"{root} is a Delta table, and is read as of its version {table.version()}.")
        if elsewhere := [path for path in paths if re.match(r"/|\w+:/", path)]:
            raise InputError(f"{root} keeps rows in {elsewhere[0]}. Export it as plain Parquet")
        return set(map(unquote, paths))

    def _copy_log(self, log: str, copy: str) -> None:
        """From its last checkpoint on. With a copy, the library needs no credentials of its own."""
        names = [path[len(log) + 1 :] for path in self._filesystem.find(log)]
        first = 0
        if "_last_checkpoint" in names:
            first = json.loads(self._filesystem.cat_file(f"{log}/_last_checkpoint"))["version"]
        for name in names:
            if not name[:20].isdecimal() or int(name[:20]) >= first:
                os.makedirs(os.path.dirname(f"{copy}/{name}"), exist_ok=True)
                self._filesystem.get_file(f"{log}/{name}", f"{copy}/{name}")


def _check_whole_files(table: Any, root: str) -> None:
    """Workers read the files as they are, so no row may be struck out and no column renamed."""
    features: set[str] = set(table.protocol().reader_features or ())
    found: list[str] = sorted(features - _KNOWN_FEATURES)
    if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
        found.append("column mapping")
    if "deletionVectors" in features and _has_deletions(table):
        found.append("deletion vectors")
    if found:
        raise InputError(
            f"{root} is a Delta table with {' and '.join(found)}, which ksieve cannot apply. "
            "Export it as plain Parquet"
        )


def _has_deletions(table: Any) -> bool:
    try:
        return pa.table(table.deletion_vectors()).num_rows > 0
    except Exception:  # It went to read one, and the copy has only the log.
        return True
