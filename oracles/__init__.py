"""Blocks of elements, objectives and their kernels.

Public here is what users need for objectives of their own; the modules are internal.
"""

from typing import TYPE_CHECKING

from .exports import lazy_exports

if TYPE_CHECKING:
    from .custom import Oracle
    from .violations import Violation, find_violation
else:
    _NAMES = {".custom": "Oracle", ".violations": "Violation find_violation"}
    __getattr__, __dir__ = lazy_exports(__name__, _NAMES)

__all__ = ["Oracle", "Violation", "find_violation"]
