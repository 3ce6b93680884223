"""What a run assumes or warns of. It is logged at once, and kept for the result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..oracles.errors import hidden

_logger = logging.getLogger("ksieve")
_notes: ContextVar[tuple[list[str], bool] | None] = ContextVar("notes", default=None)
# A folder may have thousands of files with the same habit.
_MOST_NOTES = 50


@contextmanager
def taking_notes(is_quiet: bool = False) -> Iterator[list[str]]:
    notes: list[str] = []
    token = _notes.set((notes, is_quiet))
    try:
        yield notes
    finally:
        _notes.reset(token)


def note(text: str) -> None:
    """Once a run. As a warning, so that Python shows it with no logging set up."""
    text = hidden(text if text.endswith((".", "?")) else f"{text}.")
    notes, is_quiet = _notes.get() or ([], False)
    if text in notes:
        return
    if not is_quiet:
        _logger.warning("%s", text)
    if len(notes) <= _MOST_NOTES:
        notes.append(text if len(notes) < _MOST_NOTES else "There are more notes in the log.")
