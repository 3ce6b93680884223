"""Limits on the shape of a job. docs/limits.md states them."""

from collections.abc import Sequence

from ...oracles.errors import InputError

MOST_TYPES = 1_000
MOST_SAMPLES = 2**31 - 1
#: Entropy holds a bin for every site, measure and time.
MOST_READINGS = 1_000_000_000
MOST_REFERENCE_BYTES = 2**30


def check_types(types: Sequence[str]) -> None:
    if len(types) > MOST_TYPES:
        raise InputError(f"there are {len(types):,} types, over the limit of {MOST_TYPES:,}")
    if len(set(types)) < len(types):
        raise InputError(f"a type is named twice in {', '.join(types)}")
