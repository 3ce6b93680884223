"""`--quota`: from the option to the steps that set the groups' numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...algorithms.quota_passes import EVEN, PROPORTIONAL, CountGroups, GivenQuota, Rule
from ...constraints.quota import Quota
from ...formats.side.named import read_quota
from ...oracles.arrays import to_numpy
from ..objectives.base import Context
from ..objectives.lookup import label_of


def plan_quotas(context: Context, costed: bool) -> tuple[tuple[Quota, ...], list[CountGroups]]:
    """Stand-ins that say what an algorithm must honour, and the pass that replaces them."""
    assert context.goal is not None
    given = context.goal.quotas
    rules: Sequence[Rule] = [_rule(column, rule, context) for column, rule in given]
    quotas = tuple(
        Quota(column, least=np.array([int(_has_least(rule, costed))]))
        for (column, _), rule in zip(given, rules, strict=True)
    )
    # Under costs the number of picks is open, so a share of it can only be a limit.
    return quotas, [CountGroups(rules, holds_least=not costed)] if rules else []


def is_side_table(rule: Any) -> bool:
    return not isinstance(rule, int | str) or (
        isinstance(rule, str) and rule not in (EVEN, PROPORTIONAL)
    )


def _rule(column: str, rule: Any, context: Context) -> Rule:
    if not is_side_table(rule):
        return rule
    table = read_quota(rule, context.reading, context.scratch)
    values, most, least = (column.combine_chunks() for column in table.columns)
    return GivenQuota(
        label_of(rule, f"the quota on {column!r}"), values, to_numpy(most), to_numpy(least)
    )


def _has_least(rule: Rule, costed: bool) -> bool:
    return (
        bool(rule.least.any())
        if isinstance(rule, GivenQuota)
        else isinstance(rule, str) and not costed
    )
