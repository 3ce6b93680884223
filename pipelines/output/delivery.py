"""Hands a finished job's result to the user: the output folder, and the rows set aside."""

import logging
import os
import tempfile
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ...formats.bad_rows import collect_bad_rows
from ...formats.files import is_paths
from ...formats.lookups import RESULT_FORMAT
from ..objectives.base import Context
from ..options import Share, fields_of, flag_of
from ..result import Result, ResultsByGroup, assignments_of
from .folder import check_output, parquet_bytes, write_folder
from .report import render_report

R = TypeVar("R", Result, ResultsByGroup)

logger = logging.getLogger("ksieve")


class Delivery:
    """Made before the job, so that a place that cannot be written is refused in time."""

    def __init__(self, output: str | None, data: Any, option_groups: Sequence[Any]) -> None:
        if output:
            check_output(output)
        self._output = output
        self._settings = {"input": _spelled(data)} | {
            flag_of(field.name): _spelled(value)
            for group in option_groups
            for field in fields_of(type(group))
            if _was_given(value := getattr(group, field.name), field.default)
        }

    def deliver(self, result_given: Callable[[int], R], context: Context) -> R:
        """`result_given` takes the number of bad rows."""
        bad_rows = BadRows(context)
        result = result_given(bad_rows.count)
        if not (result.elements if isinstance(result, Result) else len(result)):
            logger.warning("the input has no elements")
        files = bad_rows.files(self._output)
        if self._output:
            files["picks.parquet"] = parquet_bytes(result.to_arrow())
            if (assignments := assignments_of(result)) is not None:
                files["assignments.parquet"] = parquet_bytes(assignments)
            files["result.json"] = f"{result.to_json()}\n".encode()
            files["report.html"] = render_report(result, self._settings).encode(errors="replace")
            write_folder(self._output, files)
        return result


class BadRows:
    """The rows that a finished job has set aside."""

    def __init__(self, context: Context) -> None:
        self._rows = collect_bad_rows(context.scratch) if context.reading.skip_bad_rows else None
        self.count = len(self._rows or ())

    def files(self, output: str | None) -> dict[str, bytes]:
        """For the output folder. It says where they go: without one, to a temporary file."""
        if not (rows := self._rows):
            return {}
        content = parquet_bytes(rows.replace_schema_metadata({"ksieve.format": str(RESULT_FORMAT)}))
        place = f"{output}/bad_rows.parquet"
        if not output:
            descriptor, place = tempfile.mkstemp(".parquet", "bad_rows-")
            with open(descriptor, "wb") as file:
                file.write(content)
        first = rows.slice(0, 1).to_pylist()[0]
        example = f"{first['file']}, row {first['row']}: {first['cause']}"
        logger.warning(
            "set aside %s bad rows in %s; the first: %s", f"{len(rows):,}", place, example
        )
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
