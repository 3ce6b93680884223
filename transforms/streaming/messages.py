"""What travels through a streaming job: messages, the rows in them, and what was set aside."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...engine.machines import ScoredBlock
from ...oracles.errors import InputError

#: A row's number in its message, or None for the whole message, and why it cannot be used.
Fault = tuple[int | None, str]


@dataclass(frozen=True)
class Message:
    """`published` is in microseconds since 1970. A redelivered message is equal to the first.

    is_late: its reader knows that its window has closed, perhaps in an earlier run.
    """

    data: bytes
    published: int
    id: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)
    is_late: bool = False


@dataclass(frozen=True, eq=False)
class Arrival:
    """A message of `rows` rows. The positions in its `scored_blocks` are their numbers in it."""

    message: Message
    rows: int = 0
    scored_blocks: Sequence[ScoredBlock] = ()
    faults: Sequence[Fault] = ()

    @property
    def bad_rows(self) -> int:
        return sum(row is not None for row, _ in self.faults)

    @property
    def is_malformed(self) -> bool:
        return self.bad_rows < len(self.faults)


@dataclass(frozen=True)
class DeadLetter:
    """A message, and those parts of it that no selection has seen."""

    message: Message
    faults: Sequence[Fault]


def cause_of(error: Exception) -> str:
    """Puts a fault of the rows in words. One of the machine is raised again, to be retried."""
    if isinstance(error, OSError | MemoryError):
        raise error
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
