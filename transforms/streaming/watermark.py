"""An estimate of the time before which every message of a subscription has been read."""

from collections import deque
from collections.abc import Callable, Sequence

#: Pub/Sub delivers only roughly in order, so the estimate looks back on this much reading.
SETTLING_SECONDS = 5.0


class Watermark:
    """The oldest publish time read lately; in a quiet spell, the clock. It never goes back.

    A quiet spell may be only a pause in a backlog, so the clock takes it no further than the
    `deadline` of the newest message's window. Times are in microseconds, but `now` is in seconds:
    the last time at which Pub/Sub is known to have answered.
    """

    def __init__(self, deadline: Callable[[int], int]) -> None:
        self._deadline = deadline
        self._recent: deque[tuple[float, int]] = deque()
        self._mark = self._furthest = 0

    def hold(self, published: Sequence[int], now: float) -> int:
        """For while messages may be held up elsewhere, when silence means nothing."""
        return self._advance(published, self._mark, now)

    def after(self, published: Sequence[int], now: float) -> int:
        return self._advance(published, min(published, default=None), now)

    def _advance(self, published: Sequence[int], oldest: int | None, now: float) -> int:
        if published:
            self._furthest = max(self._furthest, self._deadline(max(published)))
        if oldest is not None:
            self._recent.append((now, oldest))
        while self._recent and self._recent[0][0] < now - SETTLING_SECONDS:
            self._recent.popleft()
        clock = int((now - SETTLING_SECONDS) * 1e6)
        estimate = min(clock, self._furthest, *(each for _, each in self._recent))
        self._mark = max(self._mark, estimate)
        return self._mark
