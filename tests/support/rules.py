"""Random quotas, costs, limits and scores on an instance, with a slow and obvious twin."""

import itertools
import math
from collections import Counter

import numpy as np

from .instances import random_costs, total_cost


class Ruled:
    """`kinds` names the rules: most, least, second, costs, limits, score, include and exclude."""

    def __init__(self, instance, random, kinds, budget=3):
        self.instance, self.budget, self.options = instance, budget, {}
        size, types = instance.size, len(instance.types)
        self.groups = {"g": random.integers(3, size=size), "h": random.integers(2, size=size)}
        self.scores, self.weight, self.costs = random.exponential(size=size), 0, np.ones((size, 1))
        self.numbers, self.limit, self.included, self.excluded = {}, math.inf, [], []
        for column in ["g"] * bool({"most", "least"} & kinds) + ["h"] * ("second" in kinds):
            self.numbers[column] = {
                int(value): (
                    int(random.random() < 0.5 and "least" in kinds),
                    int(random.integers(1, 3)),
                )
                for value in np.unique(self.groups[column])
            }
        if self.numbers:
            self.options["quota"] = {
                column: {value: {"least": low, "limit": high} for value, (low, high) in own.items()}
                for column, own in self.numbers.items()
            }
        if "costs" in kinds:
            self.costs = random_costs(random, size, types if random.random() < 0.5 else 1)
            self.options["costs"] = instance.costs_option(self.costs)
        if "limits" in kinds:
            self.limit = 1 if types > 1 else 2
            self.options["limit"] = {instance.types[0]: self.limit}
        if "score" in kinds:
            self.weight = round(instance.value([(0, 0), (1, 0)]) / 4 + 0.01, 3)
            self.options |= {"score": "s", "score_weight": self.weight}
        if "include" in kinds:
            self.included, self.excluded = [(1, types - 1)], [2]
            self.options |= {"include": [(1, instance.types[-1])], "exclude": [2]}
        if self.numbers or self.weight:
            weights = {"w": instance.data["w"]} if isinstance(instance.data, dict) else {}
            self.options["attributes"] = (
                {"id": range(size), "s": self.scores} | self.groups | weights
            )

    def select(self, **options):
        return self.instance.select(**self.options, **options)

    def value(self, picks):
        return self.instance.value(picks) + self.weight * sum(self.scores[e] for e, _ in picks)

    def cost(self, picks):
        return total_cost(picks, self.costs)

    def allows(self, picks):
        """Whatever they cost."""
        elements = [element for element, _ in picks]
        for column, numbers in self.numbers.items():
            counts = Counter(self.groups[column][elements].tolist())
            if not all(low <= counts[value] <= high for value, (low, high) in numbers.items()):
                return False
        is_given = set(self.included) <= set(picks) and not set(self.excluded) & set(elements)
        is_within = sum(type_id == 0 for _, type_id in picks) <= self.limit
        return is_given and is_within and len(set(elements)) == len(elements)

    def selections(self, budget):
        most = int(min(self.instance.size, budget / self.costs.min()))
        for count in range(most + 1):
            for elements in itertools.combinations(range(self.instance.size), count):
                for type_ids in itertools.product(range(len(self.instance.types)), repeat=count):
                    picks = list(zip(elements, type_ids, strict=True))
                    if self.cost(picks) <= budget + 1e-9 and self.allows(picks):
                        yield picks
