"""Numbers and results in plain words."""

import math
from typing import Any


def plain_number(number: float) -> float:
    """Without the noise of the last bits, and whole where it is whole: 3513, not 3513.0."""
    if not (number := float(number)).is_integer() and abs(number) < 1e12:
        number = float(f"{number:.12g}")
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def show_number(number: float) -> str:
    if isinstance(number, int) or 1e5 <= abs(number) < 1e15:
        return f"{number:,.0f}"
    return f"{number:,.6g}"


def summary_lines(result: Any) -> list[str]:
    """The result in plain words."""
    value = f"Value {show_number(result.value)}"
    if result.value_interval and result.confidence:
        low, high = map(show_number, result.value_interval)
        value += f" ({result.confidence:.0%} interval {low} to {high})"
    value += f" from {counted(len(result.picks), 'pick')}"
    if has_costs(result):
        value += f" that cost {show_number(result.cost)}"
    lines = [f"{value}, out of {counted(result.elements, 'element')}."]
    if result.score_value is not None:
        parts = map(show_number, (result.objective_value, result.score_value, result.score_weight))
        lines.append(
            "That is {} for the objective, and {} for the scores at {} times.".format(*parts)
        )
    if result.random_value is not None and result.picks:
        lines.append(f"Random picks are worth about {show_number(result.random_value)}.")
    if result.scored_on:
        lines.append(f"Scored on {result.scored_on}.")
    if result.bad_rows:
        lines.append(f"Set aside: {counted(result.bad_rows, 'bad row')}.")
    if result.algorithm:
        effort = f"{counted(result.passes, 'pass')}, {counted(result.queries, 'query')}"
        lines.append(f"{result.algorithm}: {effort}.")
    if result.certified_ratio is not None and result.upper_bound is not None:
        sure = f"With {result.confidence:.0%} confidence, this" if result.confidence else "This"
        proof = ", so these picks are proven optimal" * result.optimal
        proof += ", but for rounding" * (result.optimal and result.certified_ratio < 1)
        lines.append(f"No selection is worth more than {show_number(result.upper_bound)}{proof}.")
        share = "at least " * (result.certified_ratio < 1) + percent(result.certified_ratio)
        if (random := result.random_value) is not None and not result.optimal:
            lead = result.certified_ratio * result.upper_bound - random
            if lead > 0 and random > result.upper_bound / 2:
                way = f"{math.floor(100 * lead / (result.upper_bound - random))}%"
                lines.append(
                    f"These picks go about {way} of the way from random picks to that bound."
                )
        lines.append(f"{sure} is {share} of the best possible.")
    elif result.guarantee is not None and result.guarantee >= 0.001:
        lines.append(f"The algorithm guarantees {percent(result.guarantee)} of the best possible.")
    if result.goal is not None:
        lines.append(_goal_line(result))
    if result.optimal and result.certified_ratio is None:
        lines.append("These picks are proven optimal.")
    return [*map(printable, result.notes), *lines]


def _goal_line(result: Any) -> str:
    reached = f"The goal of {show_number(result.goal)} is reached."
    if not result.least_cost:
        return reached
    least = f"costs less than {show_number(result.least_cost)}"
    least = (
        least
        if has_costs(result)
        else f"has fewer than {counted(math.ceil(result.least_cost), 'pick')}"
    )
    sure = f"With {result.confidence:.0%} confidence, no" if result.confidence else "No"
    return f"{reached} {sure} selection that {least} reaches it."


def has_costs(result: Any) -> bool:
    return any(pick.cost != 1 for pick in result.picks)


def printable(value: object) -> str:
    """A user's text cannot move the cursor or start a line of its own."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(value))


def counted(count: int, noun: str) -> str:
    plural = {"pass": "passes", "query": "queries"}.get(noun, f"{noun}s")
    return f"{count:,} {noun if count == 1 else plural}"


def percent(share: float) -> str:
    """Rounded down, because it is a promise."""
    return f"{math.floor(share * 1000 + 1e-6) / 10:g}%"
