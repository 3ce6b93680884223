"""Hands a finished job's result to the user: the output folder, and the rows set aside."""

import logging
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...formats.bad_rows import collect_bad_rows
from ...formats.files import is_paths
from ...formats.notes import note
from ...formats.side.lookups import RESULT_FORMAT
from ...oracles.errors import InputError, hidden
from ..objectives.base import Context
from ..options import Share, fields_of, flag_of
from ..result import R, Result, assignments_of, with_notes
from .fingerprint import Fingerprint
from .folder import check_output, parquet_bytes, success_mark, write_folder
from .report import render_report

logger = logging.getLogger("ksieve")


class Delivery:
    """Made before the job, so that it knows the inputs as the job finds them.

    sources: the input, and whatever else decides the result but is in no group of options.
    """

    def __init__(
        self, output: str | None, sources: Mapping[str, Any], option_groups: Sequence[Any]
    ) -> None:
        given = {
            field.name: value
            for group in option_groups
            for field in fields_of(type(group))
            if _was_given(value := getattr(group, field.name), field.default)
        }
        self._output, self._settings = output, {"input": _spelled(sources["input"])}
        self._settings |= {flag_of(name): _spelled(value) for name, value in given.items()}
        given.pop("skip_existing", None)
        self._fingerprint = Fingerprint.of({**sources, **given}) if output else None

    def is_done(self) -> bool:
        """Whether the output holds the whole result of this very job."""
        assert self._output and self._fingerprint
        stored = success_mark(self._output)
        if stored is not None and (changed := self._fingerprint.difference(stored)):
            logger.info(
                "%s is complete, but is made again: %s have changed", hidden(self._output), changed
            )
            return False
        return stored is not None

    def check(self) -> None:
        """Refuses, in time, a place that cannot be written."""
        if self._output:
            check_output(self._output)

    def deliver(
        self, result_given: Callable[[int], R], context: Context, read: str | None, notes: list[str]
    ) -> R:
        """`result_given` takes the number of bad rows. `notes` are still being taken."""
        bad_rows = BadRows(context)
        result = result_given(bad_rows.count)
        results = [result] if isinstance(result, Result) else result.values()
        files = bad_rows.files(self._output, sum(each.elements for each in results))
        result = with_notes(result, [read, *notes] if read else notes)
        if self._output and self._fingerprint:
            files["picks.parquet"] = parquet_bytes(result.to_arrow())
            if (assignments := assignments_of(result)) is not None:
                files["assignments.parquet"] = parquet_bytes(assignments)
            files["result.json"] = f"{result.to_json()}\n".encode()
            files["report.html"] = render_report(result, self._settings).encode(errors="replace")
            write_folder(self._output, files, self._fingerprint.to_bytes())
        return result


class BadRows:
    """The rows that a finished job has set aside."""

    def __init__(self, context: Context) -> None:
        self._rows = collect_bad_rows(context.scratch) if context.reading.skip_bad_rows else None
        self.count = len(self._rows or ())

    def files(self, output: str | None, elements: int) -> dict[str, bytes]:
        """For the output folder. It says where they go: without one, to a temporary file."""
        if not (rows := self._rows):
            if not elements:
                note("The input has no elements.")
            return {}
        first = rows.slice(0, 1).to_pylist()[0]
        column = f", column {first['column']!r}" if first["column"] else ""
        example = f"{first['file']}, row {first['row']}{column}: {first['cause']}"
        if not elements:
            raise InputError(f"no row is left, as all {len(rows):,} are bad. The first: {example}")
        content = parquet_bytes(rows.replace_schema_metadata({"ksieve.format": str(RESULT_FORMAT)}))
        place = f"{output}/bad_rows.parquet"
        if not output:
            descriptor, place = tempfile.mkstemp(".parquet", "bad_rows-")
            with open(descriptor, "wb") as file:
                file.write(content)
        note(f"The first of the rows that were set aside: {example}")
        logger.warning("set aside %s bad rows in %s", f"{len(rows):,}", hidden(place))
        return {"bad_rows.parquet": content}


def _was_given(value: Any, default: Any) -> bool:
    is_plain = value is None or isinstance(value, str | int | float | tuple)
    return not is_plain or value not in (default, ())


def _spelled(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str | int | os.PathLike | Share):
        return str(value)
    if is_paths(value):
        return ", ".join(map(str, value[:20])) + ", ..." * (len(value) > 20)
    if isinstance(value, dict) and len(text := str(value)) < 200:
        return text
    return f"a {type(value).__name__} in memory"
