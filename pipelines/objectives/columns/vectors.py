"""Which columns hold the vectors, when the user has named none. In doubt, it asks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....formats.columns import folded
from ....formats.tables import Table, is_unnamed
from ....formats.values.compute import is_list, is_text, plain, plain_type
from ....oracles.errors import InputError

_NEVER_A_FEATURE = ("id", "index", "label", "class", "target")
_LIKE_A_VECTOR = re.compile(r"embed|(?:^|[\W_])(?:emb|vec|vectors?)(?:$|[\W_])")
_FRACTIONS = re.compile(r"[\[({]\s*-?\d*\.\d*[\s,]+-?\d|^\d+:-?\d*\.\d+(?: \d+:|$)")
_LIKE_A_CLASS = re.compile(r"(?:^|[\W_])(?:labels?|class(?:es)?|cls|targets?|category|id|fold)$")
_SMALL = 1_000


class Found(NamedTuple):
    """One column of vectors, or columns of numbers. `passed_over` might have been meant too."""

    vector: str | None
    numbers: Sequence[str] = ()
    passed_over: Sequence[str] = ()


def find_vectors(table: Table, names: Sequence[str], kept: Sequence[str], takes_all: bool) -> Found:
    """names: the columns without another role. takes_all: every column of numbers is meant."""
    kinds = {name: table.kind_of(name) for name in names}
    numbers = [name for name in names if kinds[name] == "number" and name not in kept]
    lists = [name for name in names if kinds[name] in ("vector", "sparse", "items")]
    vectors = [name for name in lists if kinds[name] != "items" or _is_of_numbers(table, name)]
    if len(names) == 1:
        vectors = lists
    if vectors and not (takes_all and numbers):
        chosen = _one_of(table, vectors, kinds)
        return Found(chosen, (), [name for name in vectors if name != chosen])
    features = [name for name in numbers if folded(name) not in _NEVER_A_FEATURE]
    if not features:
        raise _asking(table, f"Its columns are {listed(table.columns, 30)}")
    if not takes_all:
        _check_no_unread_vectors(table, kinds, features)
        _check_no_classes(table, features)
    return Found(None, features, [name for name in numbers if name not in features])


def listed(names: Sequence[str], most: int = 8) -> str:
    shown = list(map(repr, names))
    return ", ".join(shown if len(shown) <= most else [*shown[: most - 2], "...", shown[-1]])


def _asking(table: Table, why: str) -> InputError:
    return InputError(f"{table.label}: name the vectors with --vector or --columns. {why}")


def _is_of_numbers(table: Table, name: str) -> bool:
    found = table.first_numbers(name)
    return bool(found and found.width)


def _one_of(table: Table, vectors: Sequence[str], kinds: dict[str, str]) -> str:
    """Beside fractions, lists of wide integers are tokens or neighbours, unless named otherwise."""
    floats = [name for name in vectors if kinds[name] != "items" and not _has_integers(table, name)]
    named = [name for name in vectors if _LIKE_A_VECTOR.search(folded(name))]
    plausible = [name for name in vectors if name in floats or _may_be_quantized(table, name)]
    for candidates in [vectors, *([named, plausible] if len(floats) < 2 else [])]:
        if len(candidates) == 1:
            return candidates[0]
    raise _asking(table, f"These may each be meant: {listed(vectors, 30)}")


def _has_integers(table: Table, name: str) -> bool:
    values = plain_type(table.sample(name).type)
    return is_list(values) and not pa.types.is_floating(values.value_type)


def _may_be_quantized(table: Table, name: str) -> bool:
    found = table.first_numbers(name)
    return bool(found and np.abs(found.values).max(initial=0) < 256)


def _check_no_unread_vectors(table: Table, kinds: dict[str, str], features: Sequence[str]) -> None:
    for name, kind in kinds.items():
        if kind != "number" and _may_hold_vectors(table, name, kind, len(features) == 1):
            why = f"{name!r} may hold them, in a form that cannot be read as numbers; the columns "
            raise _asking(table, f"{why}of numbers are {listed(features)}")


def _may_hold_vectors(table: Table, name: str, kind: str, is_alone: bool) -> bool:
    """Less is enough where the alternative is a vector of one number."""
    if is_unnamed(name):
        return False
    if _LIKE_A_VECTOR.search(folded(name)) or (is_alone and kind in ("items", "opaque")):
        return True
    sample = table.sample(name)
    if not is_text(plain_type(sample.type)):
        return (
            is_alone
            and sample.null_count == len(sample)
            or bool(re.search("list<.*(float|double)", str(sample.type)))
        )
    cells = [cell[:200] for cell in plain(sample).to_pylist() if cell]
    looks = [cell for cell in cells if _FRACTIONS.search(cell)]
    return 2 * len(looks) > len(cells) or (is_alone and not cells)


def _check_no_classes(table: Table, features: Sequence[str]) -> None:
    """A class or a serial number among fractions would outweigh them all."""
    table.look_at(features)
    firsts = {name: found for name in features if (found := table.first_numbers(name))}
    fractions = [name for name, found in firsts.items() if not found.are_whole]
    families = {_stem(name) for name in fractions} - {""}
    whole = [name for name in firsts if firsts[name].are_whole and _stem(name) not in families]
    # A few are a class, in data that is sorted by it; many are features that are seldom on.
    if len(zeros := [name for name in whole if not firsts[name].values.any()]) > 2:
        whole = [name for name in whole if name not in zeros]
    doubted = [name for name in whole if _is_like_a_label(firsts[name].values)]
    doubted *= len(fractions) >= max(2, len(whole))
    doubted = doubted or [name for name in whole if _LIKE_A_CLASS.search(folded(name))]
    if doubted and len(doubted) < len(features):
        raise InputError(
            f"{table.label}: among the features, {listed(doubted)} "
            f"hold{'s' * (len(doubted) == 1)} whole numbers, as a class or an id would. To leave a "
            "column out, name it with --keep or --id, or name the others with --columns. To take "
            "them all, give --layout matrix"
        )


def _stem(name: str) -> str:
    return "" if is_unnamed(name) or not name[-1].isdecimal() else name.rstrip("0123456789")


def _is_like_a_label(values: np.ndarray) -> bool:
    is_serial = len(values) > 2 and (np.diff(values) > 0).all()
    return bool(is_serial or np.abs(values).max(initial=0) < _SMALL)
