"""Keeps some records out of a log for a while, and leaves the logger as it was."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()


@contextmanager
def muted(is_unwanted: Callable[[logging.LogRecord], bool], *names: str) -> Iterator[None]:
    """`names` are those of loggers; the root's is empty."""

    def allows(record: logging.LogRecord) -> bool:
        return not is_unwanted(record)

    loggers = [logging.getLogger(name) for name in names]
    with _lock:  # New lists, because another thread may be going through the old ones.
        for logger in loggers:
            logger.filters = [*logger.filters, allows]
    try:
        yield
    finally:
        with _lock:
            for logger in loggers:
                logger.filters = [each for each in logger.filters if each is not allows]
