"""Where a table starts among the first rows of a file, and whether it starts with a header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..columns import folded
from ..options import ReadOptions
from ..values.numerals import CURRENCIES, MISSING

_VALUE = re.compile(
    rf"[-+.,]?[{CURRENCIES}]?\d[-+.,:/|;'\d\seETZ]*[{CURRENCIES}]?"
    r"|[\[({].*|-?inf|\d+[ -][A-Z][a-z]{2}[ -]\d.*"
)
_COLUMN_WORD = re.compile(
    r"(?:.*[ _.])?(?:ids?|names?|items?|types?|costs?|weights?|source|target|src|dst|from|to)"
    r"(?:[ _.]?(?:\d|[ab]|id|node))?|(?:node|vertex|user|element|site|label|key|set|from|to)+"
    r"[ _.]?(?:id)?"
)
_NUMBERED_PAIR = re.compile(r"(?:node|vertex|user|gene|protein|author)[ _]?[12ab]")
_MOST_TITLE_ROWS = 30


@dataclass(frozen=True)
class Habits:
    """What files of one purpose usually look like, for when the content leaves it open."""

    has_header: bool = True
    splits_at_spaces: bool = True


@dataclass(frozen=True)
class Top:
    """start: the index of the table's first row. notes: what was assumed."""

    start: int = 0
    has_header: bool = False
    header_is_certain: bool = False
    notes: tuple[str, ...] = ()


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a time or a list, which a column's name does not."""
    return bool(_VALUE.fullmatch(cell[:100]))


def is_column_word(cell: str) -> bool:
    return bool(_COLUMN_WORD.fullmatch(folded(cell[:100])))


def find_top(
    rows: list[list[str]], width: int, values: list[int], options: ReadOptions, habits: Habits
) -> Top:
    """`values` are the `value_columns`."""
    if options.header == "no":
        return Top()
    if values:
        top = _top_of_values(rows, width, values, options, habits)
    else:
        top = _top_of_words(rows, width, options, habits)
    if options.skip_rows is not None and top.start:
        has_header = not options.names and not any(map(is_value, rows[0]))
        top = replace(top, start=0, has_header=has_header)
    corner = rows[top.start][0]
    is_open = not options.header and corner and not is_column_word(corner)
    if top.has_header and is_open and _is_numbered_header(rows[top.start :]):
        note = "the first row counts up, so it is taken as a header. If not, give --header no."
        top = replace(top, notes=(*top.notes, note))
    return replace(top, has_header=top.has_header or options.header == "yes")


def _top_of_values(
    rows: list[list[str]], width: int, values: list[int], options: ReadOptions, habits: Habits
) -> Top:
    start, has_header = _find_header(rows, width, values, habits.has_header and not options.names)
    top, corner = Top(start, has_header, has_header), rows[start][0]
    if not has_header or habits.has_header:
        return top
    # The names above a matrix recur too, in its first column.
    is_matrix = width > 2 and len(values) > 1 and not any(map(is_value, rows[start]))
    if not (options.header or is_matrix) and _recurs(rows[start:]):
        return replace(top, has_header=False)
    if width > 1 or is_column_word(corner):
        return top
    if re.search(r"\d", corner):  # In a list of ids, `A7` above numbers is one more id.
        return replace(top, has_header=False)
    return replace(top, notes=(f"{corner!r} is taken as a header.",))


def _top_of_words(rows: list[list[str]], width: int, options: ReadOptions, habits: Habits) -> Top:
    fits = (
        index
        for index, cells in enumerate(rows[:_MOST_TITLE_ROWS])
        if len(cells) >= width and (2 * sum(map(bool, cells)) > width or not cells[0])
    )
    start = next(fits, 0) if habits.has_header and not options.names else 0
    has_header, is_certain = _names_text_columns(rows[start:], habits)
    top = Top(start, has_header, has_header and is_certain)
    if options.names:
        is_named = list(map(folded, rows[start])) == list(map(folded, options.names))
        return replace(top, has_header=is_named)
    if is_certain or habits.has_header or options.header or width == 1:
        return top
    taken, other = ("a header", "no") if has_header else ("data", "yes")
    return replace(
        top, notes=(f"the first row is taken as {taken}. If not, give --header {other}.",)
    )


def value_columns(rows: Sequence[list[str]], width: int) -> list[int]:
    """The columns that hold mostly numbers, times or lists, judged well below any title."""
    rows = [cells for cells in rows[max(1, len(rows) // 3) :] if len(cells) == width]
    rows = rows[: max(3, 20_000 // width)]
    columns = []
    for column in range(width):
        cells = [row[column] for row in rows if row[column].lower() not in MISSING]
        if cells and 2 * sum(map(is_value, cells)) >= len(cells):
            columns.append(column)
    return columns


def _counts_up(cells: Sequence[str]) -> bool:
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)]
    in_order = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return in_order and len(numbers) == sum(map(is_value, cells))


def _is_numbered_header(rows: Sequence[list[str]]) -> bool:
    """Whether the first row names columns by number: `,0,1`, `Letter,1,2,3,4` or `0,1,2,3`."""
    first, count = rows[0], sum(map(is_value, rows[0]))
    if len(rows) < 2 or not _counts_up(first):
        return False
    if first[:2] == ["", "0"] or (count > 1 and is_column_word(first[0])):
        return True
    if first[0] == "0" and count > 1 and all(re.search(r"\d[.,]\d", row[0]) for row in rows[1:]):
        return True
    return count >= 4 and (first[0] == "0" or count < len(first)) and not _counts_up(rows[1])


def _find_header(
    rows: Sequence[list[str]], width: int, values: list[int], expected: bool
) -> tuple[int, bool]:
    """Where a table with columns of values starts, and whether it starts with a header."""

    def is_data(cells: list[str]) -> bool:
        judged = [cells[column] for column in values if column < len(cells) and cells[column]]
        good = sum(is_value(cell) or cell.lower() in MISSING for cell in judged)
        if len(cells) != width and not (values[0] == 0 and is_value(cells[0])):
            return False
        named = sum(map(is_column_word, cells[:3]))
        return 2 * good > len(judged) - (not named) and good > 0 and not _is_index_header(cells)

    def merit(cells: list[str]) -> tuple[int, int]:
        filled, words = sum(map(bool, cells)), sum(map(is_column_word, cells[:3]))
        names_values = any(cells[column] for column in values if column < len(cells))
        names_values = names_values or (len(cells) == width and _is_index_header(cells))
        lacks_one_name = len(cells) == width - 1 and (expected or words > 0)
        if not (names_values or lacks_one_name) or len(cells) < width - 1 or 2 * filled < width:
            return 0, 0
        if filled == 1 and width > 1 and cells[0]:
            return 0, 0
        return (min(filled, width - (not cells[0])), words) if len(cells) <= width + 1 else (1, 0)

    top = rows[:_MOST_TITLE_ROWS]
    start = next((index for index, cells in enumerate(top) if is_data(cells)), len(top))
    if start < len(top) and _is_numbered_header(rows[start:]):
        return start, True
    merits = [merit(cells) for cells in top[:start]]
    if merits and max(merits)[0]:
        return merits.index(max(merits)), True
    for index, cells in enumerate(top[:start]):
        if len(cells) == width and (values[0] > 0 or any(cells[1:])):
            return index, False
    return (start if start < len(top) else 0), False


def _is_index_header(cells: list[str]) -> bool:
    return not cells[0] and len(cells) > 1 and all(cells[1:]) and not any(map(is_value, cells))


def _names_text_columns(rows: Sequence[list[str]], habits: Habits) -> tuple[bool, bool]:
    """Whether the first row of a table of words is a header, and whether that is certain."""
    first = rows[0]
    if all(map(is_value, first)):
        return False, True
    later = {cell for cells in rows[1:] for cell in cells}
    if not later.intersection(filter(None, first)):
        # `item1` names a column, unless `item2` stands below it.
        stems = {re.sub(r"\d+", "", cell) for cell in later}
        words = [cell for cell in first if re.sub(r"\d+", "", cell) not in stems or cell.isalpha()]
        if any(map(is_column_word, words)) or _is_index_header(first):
            return True, True
        if len(words) > 1 and all(_NUMBERED_PAIR.fullmatch(folded(cell)) for cell in words[:2]):
            return True, True
    elif not habits.has_header:
        return False, True
    if any(map(is_value, first)):
        return False, True
    return habits.has_header, False


def _recurs(rows: Sequence[list[str]]) -> bool:
    """Whether a word of the first row is also a value below, as a node's name would be."""
    words = {cell for cell in rows[0] if cell and not is_value(cell)}
    return any(cells != rows[0] and not words.isdisjoint(cells) for cells in rows[1:])
