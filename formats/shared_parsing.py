"""Has the workers parse large delimited text, on the assumption that its first rows are typical.

A worker knows neither its lines' numbers nor what the others have seen. So where that would matter,
as for an error's place or a quoted cell across a cut, the planner reads the input itself instead.
"""

import copy
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from ..oracles.errors import InputError
from .bad_rows import BadRowLog, collect_bad_rows
from .notes import taking_notes
from .parts import Part
from .splits import Split, SpooledSplit
from .text.delimited import DelimitedPart, depends_on_neighbours
from .values.converter import Converter

#: Calls each of some functions, where the files at these URLs can be read.
Workers = Callable[[Sequence[Callable[[], Any]], Sequence[str]], list[Any]]
#: Spools a part from row 0, and moves these converters on as it learns.
Spooler = Callable[[Part, list[Converter], BadRowLog], list[Split]]

FEWEST_BYTES, STRETCH_BYTES, _MOST_STRETCHES = 64 << 20, 32 << 20, 2_000
_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def lending(workers: Workers) -> Iterator[None]:
    token = _workers.set(workers)
    try:
        yield
    finally:
        _workers.reset(token)


def is_worth_sharing(parts: Sequence[Part]) -> bool:
    are_delimited = all(isinstance(part, DelimitedPart) for part in parts)
    return bool(_workers.get()) and are_delimited and _size(parts) >= FEWEST_BYTES


def _size(parts: Sequence[Part]) -> int:
    return sum(part.file.size for part in parts if part.file)


@dataclass(frozen=True)
class _Parsed:
    splits: list[Split]
    lines: int
    notes: list[str | None]
    log: BadRowLog


@dataclass(frozen=True)
class _Task:
    part: DelimitedPart
    converters: list[Converter]
    log: BadRowLog
    spool: Spooler

    def __call__(self) -> _Parsed | None:
        converters, part = list(map(copy.copy, self.converters)), copy.copy(self.part)
        log = replace(self.log, scratch=self.log.scratch.child(uuid.uuid4().hex))
        try:
            with taking_notes(is_quiet=True) as notes:
                splits = self.spool(part, converters, log)
        except (InputError, FileNotFoundError):
            return None
        causes = collect_bad_rows(log.scratch)["cause"].to_pylist() if log.skip else ()
        has_learnt = list(map(_knowledge, converters)) != list(map(_knowledge, self.converters))
        if notes or has_learnt or any(map(depends_on_neighbours, causes)):
            return None
        return _Parsed(splits, part.lines_read, [each.note for each in converters], log)


def _knowledge(converter: Converter) -> dict[str, Any]:
    return vars(converter) | {"note": None}


def parsed_by_workers(
    parts: Sequence[Any], converters: list[Converter], log: BadRowLog, spool: Spooler
) -> list[Split] | None:
    """None if the planner must do it. Otherwise the converters get the workers' notes."""
    size, workers = max(STRETCH_BYTES, _size(parts) // _MOST_STRETCHES), _workers.get()
    assert workers is not None
    stretches = [part.stretches(size) for part in parts]
    tasks = [_Task(each, converters, log, spool) for own in stretches for each in own]
    results = workers(tasks, [part.file.url for part in parts])
    if None in results:
        return None
    for converter, *notes in zip(converters, *(each.notes for each in results), strict=True):
        converter.note = next(filter(None, [converter.note, *notes]), None)
    splits: list[Split] = []
    rows, remaining = 0, iter(results)
    for own in stretches:
        lines = 0
        for _, parsed in zip(own, remaining, strict=False):
            for split in parsed.splits:
                assert isinstance(split, SpooledSplit)
                splits.append(split.after(rows, lines))
            bad = collect_bad_rows(parsed.log.scratch).to_pylist() if log.skip else ()
            log.save(rows, [tuple((each | {"row": each["row"] + lines}).values()) for each in bad])
            rows, lines = rows + sum(each.rows for each in parsed.splits), lines + parsed.lines
    return splits
