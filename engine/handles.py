"""Objects that stay in the launcher's process, although Beam pickles whatever refers to them."""

import uuid
import weakref
from typing import Any

_live: "weakref.WeakValueDictionary[str, ProcessLocal]" = weakref.WeakValueDictionary()


class ProcessLocal:
    """Unpickles to the very same object in the process that made it, while that keeps it."""

    def __init__(self) -> None:
        self._token = uuid.uuid4().hex
        _live[self._token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (type(self), self._token)

    @classmethod
    def elsewhere(cls) -> "ProcessLocal":
        """What stands in for it in another process."""
        raise LookupError(f"a {cls.__name__} cannot leave the process that made it")


def _find(cls: type[ProcessLocal], token: str) -> ProcessLocal:
    return _live.get(token) or cls.elsewhere()
