"""Lists written inside a text cell: `1 2 3`, `a;b`, `[1, 2]`, `['a' 'b']`, `{a,b}`."""

import ast
import json
import re
import warnings
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen, make_text, mask, offsets_of, strings, text_bytes, to_arrow
from ..options import NO_SEPARATOR, WHITESPACE
from .compute import keep_items, list_parts, matches, pc, trimmed
from .converter import Faults

BRACKETED = r"(?s:\[.*\]|\{.*\}|\(.*\)|set\(\))"
_SEPARATORS = "\t|;,"
_INTEGERS_ONLY = r"[-\d\s,;|]*"
_TO_SPACES = bytes.maketrans(b",;|[]", b"     ")
_QUOTED = r""""(?:[^"\\]|\\.|"")*+"|'(?:[^'\\]|\\.)*+'"""
_NULL_WORDS = ("null", "NULL", "None", "nan", "NaN")

# As Python prints the scalars and arrays of NumPy, torch and Spark.
_WRAPPERS = (
    (r"\bnp\.(True|False)_", r"\1"),
    (r"\b(?:np|numpy)\.\w+\(('[^']*'|[^()\[\]]*)\)", r"\1"),
    (r"\btensor\(([^()\[\],]*)(?:,[^()]*)?\)", r"\1"),
    (
        r"(?s)^\s*(?:\w+\.)*(?i:array|tensor|frozenset|DenseVector)\(\s*([\[{].*[\]}])[^\[\]{}]*\)\s*$",
        r"\1",
    ),
)
_TUPLE = rf"\((?:{_QUOTED}|[^()])*+\)"

Parts = tuple[np.ndarray, pa.Array]


def without_wrappers(cells: pa.Array) -> pa.Array:
    data = text_bytes(cells)[1]
    if ord("(") in data or ord("_") in data:
        for pattern, inner in _WRAPPERS:
            cells = pc.replace_substring_regex(cells, pattern, inner)
    return cells


def choose_separator(cells: pa.Array) -> tuple[str | None, bool]:
    """The separator of bare lists of words, if any cell shows one, and whether it is a guess."""
    cells = chosen(cells, ~matches(cells, f"{_INTEGERS_ONLY}|{BRACKETED}"))
    cells = pc.replace_substring_regex(cells, '"[^"]*"', "x")
    holders = {mark: mask(pc.match_substring(cells, mark)) for mark in _SEPARATORS}
    best = max(holders, key=lambda mark: holders[mark].sum())
    only_spaces = mask(pc.match_substring(cells, " ")) & ~holders[best]
    if only_spaces.sum() > 2 * holders[best].sum():
        return WHITESPACE, True
    if not holders[best].any():
        return None, False
    return best, sum(bool(held.any()) for held in holders.values()) > 1


def split_integers(cells: pa.Array) -> Parts | None:
    """The quick way, for cells with nothing but digits, separators and one pair of brackets."""
    offsets, data = text_bytes(cells)
    data = data.tobytes()
    if data.translate(None, b"0123456789 \t,;|[]"):
        return None
    bracketed = b"[" in data or b"]" in data
    if bracketed and not matches(cells, r"\[[^\[\]]*\]|[^\[\]]*").all():
        return None
    return split_on(make_text(offsets, data.translate(_TO_SPACES)), WHITESPACE)


def split_on(cells: pa.Array, separator: str, keep_empty: bool = False) -> Parts:
    if separator == NO_SEPARATOR:
        offsets, items = np.arange(len(cells) + 1, dtype=np.int32), cells
    elif separator == WHITESPACE:
        offsets, items = list_parts(pc.ascii_split_whitespace(pc.ascii_trim_whitespace(cells)))
    else:
        offsets, items = list_parts(pc.split_pattern(cells, separator))
        items = trimmed(items)
    if keep_empty:
        return offsets, items
    return keep_items(offsets, items, np.diff(text_bytes(items)[0]) > 0)


def split_items(cells: pa.Array, separator: str | None, given: bool, faults: Faults) -> Parts:
    """Splits trimmed cells. Integers are split at any separator, unless one was `given`."""
    if given and separator == NO_SEPARATOR:
        return split_on(cells, NO_SEPARATOR)
    separator = separator or ","
    if not given:
        integers = matches(cells, _INTEGERS_ONLY)
        respelled = pc.replace_substring_regex(chosen(cells, integers), r"[\s,;|]+", separator)
        cells = pc.replace_with_mask(cells, to_arrow(integers), respelled)
    bracketed = matches(cells, BRACKETED)
    if not bracketed.any() and not mask(pc.match_substring(cells, '"')).any():
        faults.add(matches(cells, r"\[[^\]]*,[^\]]*"), "is a list that is cut short", cells)
        return split_on(cells, separator)
    lists, bad = [], np.zeros(len(cells), bool)
    for row, cell in enumerate(cells.to_pylist()):
        items = _in_brackets(cell) if bracketed[row] else _tokens(cell, separator)
        bad[row] = items is None or (cell.startswith("[") and "]" not in cell)
        lists.append(items or [])
    faults.add(bad, "is not a whole, flat list", cells)
    items = [item for items in lists for item in items]
    return offsets_of([len(items) for items in lists]), strings(items)


def _in_brackets(cell: str) -> list[str] | None:
    inner = "" if cell == "set()" else cell[1:-1].strip()
    if cell.startswith("(") and not re.fullmatch(_TUPLE, cell) and "((" not in cell[:2]:
        inner = cell  # Bare tuples: (0, 1), (1, 2)
    bare = re.sub(_QUOTED, "", inner)
    # NumPy prints a long array with "..." in place of most of it.
    if re.search(r"[\[\]{}]|(?:^|[\s,])\.\.\.(?:$|[\s,])", bare):
        return None
    if re.search(r"(?:^|[\s,])\([^()]*\(", bare):
        return None
    bare = re.sub(_TUPLE, "", bare)
    separator = next((mark for mark in ",;|" if mark in bare), WHITESPACE)
    return _tokens(inner, separator, in_brackets=True)


def _tokens(text: str, separator: str, in_brackets: bool = False) -> list[str]:
    between = r"\s" if separator == WHITESPACE else re.escape(separator)
    quoted = _QUOTED if in_brackets else '"(?:[^"]|"")*+"'
    items, group = [], f"{_TUPLE}|" if in_brackets and "(" in text else ""
    bare = rf"(?:{group}[^\s{between}])(?:{group}[^{between}])*+"
    for string, word in map(
        re.Match.groups, re.finditer(rf"({quoted})(?= *+(?:{between}|$)|\s)|({bare})", text)
    ):
        if word and group and re.fullmatch(_TUPLE, word.strip()):  # One item, however it is spaced.
            items.append(f"({', '.join(_tokens(word.strip()[1:-1], ',', True))})")
        elif string:
            items.append(_unquoted(string) if in_brackets else string[1:-1].replace('""', '"'))
        elif not (in_brackets and word.strip() in _NULL_WORDS):
            items.append(word.strip())
    return [item for item in items if item]


def _unquoted(string: str) -> str:
    if "\\" in string:
        with suppress(ValueError):
            return json.loads(string)
        with suppress(ValueError, SyntaxError), warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(string)
    return string[1:-1]


def split_numbers(cells: pa.Array, separator: str | None) -> Parts:
    """Splits vectors. An empty place stays, so that the values after it do not move up."""
    cells = pc.utf8_trim(cells, "[](){} \t\n")
    if separator in (None, WHITESPACE, NO_SEPARATOR):
        if mask(pc.match_substring_regex(cells, r"\d,\d+\s+-?\d")).any():  # 1,5 2,5
            return split_on(cells, WHITESPACE)
        has_semicolons = mask(pc.match_substring(cells, ";")).any()
        separator = ";" if has_semicolons else ","
        cells = pc.replace_substring_regex(cells, rf"\s*[{separator}|]\s*|\s+", separator)
    return split_on(cells, separator or ",", keep_empty=True)
