"""What a local job lets in: each message once, stored before it is acknowledged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from .messages import Message
from .windows import Windowing


class Journal(Protocol):
    """Keeps messages through a crash. See `FileJournal`."""

    was_used: bool
    closed: int | None
    finished: set[int]

    def replay(self) -> Iterator[list[Message]]: ...
    def append(self, messages: Sequence[Message]) -> None: ...
    def close(self, start: int) -> None: ...
    def drop_late(self) -> None: ...


class Intake:
    """Its caller has had all earlier messages processed before it asks for more."""

    def __init__(self, windowing: Windowing, journal: Journal | None) -> None:
        self._windowing, self._journal = windowing, journal
        self._replay = journal.replay() if journal else iter(())
        earlier = [journal.closed, *journal.finished] if journal else []
        self._closed = max((each for each in earlier if each is not None), default=None)
        #: For each open window, the ids of its messages.
        self._seen: dict[int, set[str]] = {}
        self._delivered: list[int] = []
        self._is_replaying = True

    def delivered(self, start: int) -> None:
        """A window's final result is wherever it should go. Any thread may say so."""
        self._delivered.append(start)

    def replayed(self) -> list[Message]:
        """The next messages that an earlier run stored; none once all have been given."""
        messages = next(self._replay, [])
        self._is_replaying = bool(messages)
        for each in (each for each in messages if not each.is_late):
            self._seen.setdefault(self._windowing.start(each.published), set()).add(each.id)
        return messages

    def is_settled(self, watermark: int) -> bool:
        """Whether all windows that are due have closed, so that late messages can be told."""
        while self._delivered:
            start = self._delivered.pop(0)
            if self._journal:
                self._journal.close(start)
            self._closed = start if self._closed is None else max(start, self._closed)
            self._seen.pop(start, None)
        if self._journal and not self._is_replaying:
            self._journal.drop_late()
        return all(self._windowing.deadline(start) > watermark for start in self._seen)

    def admit(self, messages: Sequence[Message]) -> list[Message]:
        """Those that are new. All of them may then be acknowledged."""
        fresh = []
        for each in {each.id: each for each in messages}.values():
            start = self._windowing.start(each.published)
            if each.id not in self._seen.get(start, ()):
                fresh.append(
                    replace(each, is_late=self._closed is not None and start <= self._closed)
                )
        if self._journal:
            self._journal.append(fresh)
        for each in (each for each in fresh if not each.is_late):
            self._seen.setdefault(self._windowing.start(each.published), set()).add(each.id)
        return fresh
