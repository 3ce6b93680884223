"""Charts as inline SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .page import text

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888")
_DASHES = ("none", "7 3", "2 3")
_WIDTH, _HEIGHT = 560, 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 540, 20, 256
_MOST_POINTS, _MOST_DOTS = 400, 40
_MOST_EVEN_POINTS, _BARS = 200, 50


@dataclass(frozen=True)
class _Axis:
    """Maps values to pixels from `start` to `end`, which stand at the outer ticks."""

    ticks: list[float]
    start: int
    end: int
    logarithmic: bool = False

    def place(self, value: float) -> float:
        scale = math.log10 if self.logarithmic else float
        low, high = scale(self.ticks[0]), scale(self.ticks[-1])
        share = (scale(value) - low) / (high - low)
        return round(self.start + share * (self.end - self.start), 1)


def line_chart(
    title: str,
    x_label: str,
    lines: Sequence[tuple[Sequence[float] | np.ndarray, Sequence[float] | np.ndarray]],
    levels: Sequence[tuple[str, float]] = (),
    logarithmic: bool = False,
    is_close_up: bool = False,
) -> str:
    """Each line is its xs and ys, at least one of each. `levels` are labelled horizontal rules.

    A close-up need not show 0, and spreads a long line's first points by powers of ten.
    """
    drawn = [_thinned(np.column_stack(line).astype(float)) for line in lines]
    xs, ys = np.concatenate(drawn).T
    ys = np.append(ys, [level for _, level in levels])
    across = _Axis(_ticks(xs, bool((xs % 1 == 0).all()), not is_close_up), _LEFT, _RIGHT)
    if is_close_up and xs.max() > _MOST_EVEN_POINTS * xs.min():
        across = _Axis(
            [*(x for x in _powers(xs) if 2.5 * x < xs.max()), xs.max()], _LEFT, _RIGHT, True
        )
    ticks = _powers(ys) if logarithmic else _ticks(ys, from_zero=not is_close_up)
    up = _Axis(ticks, _BOTTOM, _TOP, logarithmic)
    parts = _frame(across, up, x_label)
    for index, (name, level) in enumerate(sorted(levels, key=lambda each: -each[1])):
        # The highest is named above its rule and the others below, where there is room.
        y = up.place(level)
        shift = 14 if index and y < _BOTTOM - 16 else -5
        parts += [_rule("level", y), _label(_LEFT + 4, y + shift, "start", name)]
    for index, points in enumerate(drawn):
        points = points[points[:, 1] > 0] if logarithmic else points
        places = [(across.place(x), up.place(y)) for x, y in points.tolist()]
        path = " ".join(f"{x:g},{y:g}" for x, y in places)
        parts.append(f'<polyline points="{path}" fill="none" {_stroke(index)}/>')
        dot = '<circle cx="{:g}" cy="{:g}" r="3" fill="' + _COLOURS[index % len(_COLOURS)] + '"/>'
        parts += [dot.format(*place) for place in places if len(places) <= _MOST_DOTS]
    return _figure(title, parts)


def histogram(title: str, x_label: str, values: np.ndarray, counts: np.ndarray) -> str:
    """Of values that each occur some number of times."""
    across = _Axis(_ticks(values, from_zero=False), _LEFT, _RIGHT)
    ends = across.ticks[0], across.ticks[-1]
    totals, edges = np.histogram(values.clip(*ends), _BARS, ends, weights=counts)
    up = _Axis(_ticks(totals, whole=True), _BOTTOM, _TOP)
    parts, width = _frame(across, up, x_label), (_RIGHT - _LEFT) / _BARS - 1
    for edge, total in zip(
        edges[:-1][totals > 0].tolist(), totals[totals > 0].tolist(), strict=True
    ):
        top = min(up.place(total), _BOTTOM - 1)  # A few rows in the tail still show.
        size = f'width="{width:.1f}" height="{_BOTTOM - top:.1f}"'
        parts.append(f'<rect x="{across.place(edge):g}" y="{top:g}" {size} fill="{_COLOURS[0]}"/>')
    return _figure(title, parts)


def dot_map(title: str, layers: Sequence[tuple[str, np.ndarray]]) -> str:
    """Each layer is a style of the page and `[points, 2]` places. Both axes have one scale."""
    everything = np.concatenate([places for _, places in layers])
    low, high = everything.min(0), everything.max(0)
    residual = np.array([_WIDTH, _HEIGHT]) - 16
    scale = 1 / max(float(((high - low) / residual).max()), 1e-300)
    parts = []
    for style, places in layers:
        pixels = (places - (low + high) / 2) * scale + np.array([_WIDTH, _HEIGHT]) / 2
        dots = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in pixels.tolist())
        parts.append(f'<path class="dots {style}" d="{dots}"/>')
    return _figure(title, parts)


def _frame(across: _Axis, up: _Axis, x_label: str) -> list[str]:
    parts = [_label((_LEFT + _RIGHT) / 2, _HEIGHT - 6, "middle", x_label)]
    parts += [_label(across.place(x), _BOTTOM + 18, "middle", _short(x)) for x in across.ticks]
    for tick in up.ticks:
        y = up.place(tick)
        parts += [_rule("grid", y), _label(_LEFT - 8, y + 4, "end", _short(tick))]
    return parts


def _figure(title: str, parts: Sequence[str]) -> str:
    opening = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{text(title)}">'
    caption = f"<figcaption>{text(title)}</figcaption>"
    return "\n".join([f"<figure>{caption}", opening, *parts, "</svg></figure>"])


def legend(names: Sequence[str]) -> str:
    """For charts whose lines come in this order."""
    items = (
        f'<li><svg viewBox="0 0 28 10"><path d="M0 5H28" {_stroke(index)}/></svg>{text(name)}</li>'
        for index, name in enumerate(names)
    )
    return f'<ul class="legend">{"".join(items)}</ul>'


def _stroke(index: int) -> str:
    lap, colour = divmod(index, len(_COLOURS))
    dashes = _DASHES[lap % len(_DASHES)]
    return f'stroke="{_COLOURS[colour]}" stroke-width="2" stroke-dasharray="{dashes}"'


def _rule(style: str, y: float) -> str:
    return f'<path class="{style}" d="M{_LEFT} {y:g}H{_RIGHT}"/>'


def _label(x: float, y: float, anchor: str, words: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{text(words)}</text>'


def _thinned(points: np.ndarray) -> np.ndarray:
    """Keeps both ends, and more of the beginning, where a curve of falling gains bends most."""
    if len(points) <= _MOST_POINTS:
        return points
    spreads = (spread(1, len(points), _MOST_POINTS // 2) for spread in (np.linspace, np.geomspace))
    return points[np.unique(np.rint(np.concatenate(list(spreads))).astype(np.int64)) - 1]


def _ticks(values: np.ndarray, whole: bool = False, from_zero: bool = True) -> list[float]:
    """Round numbers that span all the values, and 0 unless asked not to."""
    low, high = float(values.min()), float(values.max())
    if from_zero or high - low <= 2e-5 * max(abs(low), abs(high)):
        low, high = min(0.0, low), max(0.0, high)
    high = high if high - low > 1e-300 else 1.0
    least = max(high / 6 - low / 6, float(whole))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)
    return [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _powers(values: np.ndarray) -> list[float]:
    """Powers of ten that span the values above 0."""
    exponents = np.log10(values[values > 0]) if (values > 0).any() else np.zeros(1)
    low = math.floor(exponents.min())
    return [10.0**each for each in range(low, max(low + 1, math.ceil(exponents.max())) + 1)]


def _short(number: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(number) < 1e12:
            return f"{number / size:g}{letter}"
    return f"{number:g}"
