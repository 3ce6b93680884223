"""The papers' streaming algorithms, one element at a time, with the corrections in the docs.

`f` takes a list of (element, type). Each returns its picks and its number of queries. Only the
random draws come from the package, since they are a convention and not a result.
"""

import itertools
import math

from ksieve.oracles.hashing import draw

from .instances import total_cost


def _exponents(base, low, high):
    middle = round(math.log(high, base)) if high > 0 else 0
    return [j for j in range(middle - 300, middle + 2) if 0 < low <= base**j <= high]


def _best(f, candidates, monotone, last=()):
    if not monotone:
        candidates = [each[:length] for each in candidates for length in range(1, len(each) + 1)]
    return max([[], *candidates, *last], key=f)


def _draw_type(weights, *labels):
    odds = [weight ** (len(weights) - 1) for weight in weights.values()]
    point = draw(*labels) * sum(odds)
    return next(
        i for i, edge in zip(weights, itertools.accumulate(odds), strict=True) if point <= edge
    )


def dstream(f, n, k, budget, gamma=1, M=3, noise=0, monotone=True):
    top, queries, sets, guesses = 0, 0, {}, []
    for e in range(n):
        top = max(top, *(f([(e, i)]) for i in range(k)))
        queries += k
        low, high = (
            top / ((1 + noise) * (1 + gamma)) / (budget * M),
            (1 + noise) * top / (1 - noise),
        )
        guesses = _exponents(1 + gamma, low, high)
        for j in guesses:
            s = sets.setdefault(j, [])
            if len(s) < budget:
                queries += k
                grown = max(([*s, (e, i)] for i in range(k)), key=f)
                if f(grown) / (1 - noise) >= len(grown) * (1 + gamma) ** j and f(grown) > f(s):
                    sets[j] = grown
    return _best(f, [sets[j] for j in guesses], monotone), queries


def rstream(f, n, k, budget, gamma=1, M=3, noise=0, eta=2, monotone=True, seed=0):
    top, queries, sets, guesses = 0, 0, {}, []
    assumed = [noise * (eta - 1 - step) / (eta - 1) for step in range(eta)] if eta > 1 else [noise]
    for e in range(n):
        top = max(top, *(f([(e, i)]) for i in range(k)))
        queries += k
        high = ((1 + noise) ** 2 + 4 * noise * budget) / ((1 - noise**2) * (1 - noise)) * top
        exponents = _exponents(1 + gamma, top / ((1 + noise) * (1 + gamma)) / (budget * M), high)
        guesses = list(itertools.product(exponents, range(eta if noise else 1)))
        for j, copy in guesses:
            s, error = sets.setdefault((j, copy), []), assumed[copy]
            if len(s) < budget:
                queries += k
                d = {i: f([*s, (e, i)]) / (1 - error) - f(s) / (1 + error) for i in range(k)}
                d = {i: d[i] for i in d if d[i] >= (1 + gamma) ** j and f([*s, (e, i)]) > f(s)}
                if d:
                    s.append((e, _draw_type(d, seed, j, copy, e)))
    return _best(f, [sets[guess] for guess in guesses], monotone), queries


def _under_costs(f, n, k, budget, costs, base, alpha, monotone, choose):
    """The frame that Algorithms 2 and 4 of Pham et al. share."""
    single, densest, queries, sets, guesses = [], 0, 0, {}, []
    for e in range(n):
        queries += k
        for pick in ([(e, i)] for i in range(k)):
            if total_cost(pick, costs) <= budget:
                single = max(single, pick, key=f)
                densest = max(densest, f(pick) / total_cost(pick, costs))
        guesses = _exponents(base, f(single), budget * densest / alpha)
        for j in guesses:
            s = sets.setdefault(j, [])
            fitting = [i for i in range(k) if total_cost([*s, (e, i)], costs) <= budget + 1e-9]
            queries += len(fitting)
            type_id = choose(s, e, fitting, j, alpha * base**j / budget) if fitting else None
            if type_id is not None:
                s.append((e, type_id))
    return _best(f, [sets[j] for j in guesses], monotone, [single]), queries


def budgeted(f, n, k, budget, costs, epsilon=0.1, monotone=True):
    def choose(s, e, fitting, j, threshold):
        grown = max(([*s, (e, i)] for i in fitting), key=f)
        passes = f(grown) / total_cost(grown, costs) >= threshold and f(grown) > f(s)
        return grown[-1][1] if passes else None

    alpha, step = (1 / 2, 4 * epsilon) if monotone else (2 / 5, 5 * epsilon)
    return _under_costs(f, n, k, budget, costs, 1 + step, alpha, monotone, choose)


def budgeted_random(f, n, k, budget, costs, beta, epsilon=0.1, monotone=True, seed=0):
    def choose(s, e, fitting, j, threshold):
        p = {i: (f([*s, (e, i)]) - f(s)) / total_cost([(e, i)], costs) for i in fitting}
        p = {i: p[i] for i in p if p[i] >= threshold}
        return _draw_type(p, seed, j, 0, e) if p else None

    loss = beta if monotone else 2 * beta
    return _under_costs(
        f, n, k, budget, costs, 1 + epsilon, 2 / (3 + loss - loss / k), monotone, choose
    )


def _kept_set(f, n, k, budget, c, delta, epsilon):
    ell = math.ceil(math.log2(1 / (4 * epsilon))) + 3
    size = c * ell * (budget + 1) * math.log2(budget) / min(1, delta)
    kept, queries = [], 0
    for start in range(0, n, c):
        basis = [] if budget == 1 else kept
        block = [
            (e, max(range(k), key=lambda i: f([*basis, (e, i)])))
            for e in range(start, min(n, start + c))
        ]
        queries += (len(block) * k if k > 1 else 0) + (k == 1 or c > 1)
        if budget == 1:
            kept = max(kept, block, key=f)
        elif 0 < f(kept + block) - f(kept) >= delta * f(kept) / budget:
            kept = kept + block
            if len(kept) > 2 * size:
                kept, queries = kept[-math.ceil(size) :], queries + 1
    return kept, queries


def _without_idle_picks(f, picks):
    useful = []
    for pick in picks:
        useful += [pick] * (f([*useful, pick]) > f(useful))
    return useful


def quickstream(f, n, k, budget, c=1, delta=1, epsilon=0.1):
    kept, queries = _kept_set(f, n, k, budget, c, delta, epsilon)
    newest = kept[-c * budget :]
    parts = [newest[start : start + budget] for start in range(0, len(newest), budget)]
    return _without_idle_picks(f, max(parts, key=f, default=[])), queries + len(parts)


def boost_ratio(f, elements, k, budget, value, alpha, costs, epsilon=0.1, lazy=False):
    """With `lazy`, an element is asked again only if its last gain reaches the threshold.

    Without, a threshold at which nothing is picked is skipped, and so costs no queries.
    """

    def densities(picks, e):
        options = [[*picks, (e, i)] for i in range(k)]
        return [(f(each) - f(picks)) / total_cost(each[-1:], costs) for each in options]

    def fitting(picks, e, values):
        residual = budget + 1e-9 - total_cost(picks, costs)
        return [
            each if total_cost([(e, i)], costs) <= residual else 0 for i, each in enumerate(values)
        ]

    if value <= 0:
        return [], 0
    picks, last = [], {e: densities([], e) for e in elements}
    queries = k * len(elements) * lazy
    top = max(max(fitting([], e, last[e])) for e in elements)
    threshold = value / (alpha * budget) * (1 - epsilon) if alpha else top
    while threshold >= (1 - epsilon) ** 2 * value / (4 * budget):
        asked, before = 0, len(picks)
        for e in elements:
            if lazy and max(fitting(picks, e, last[e])) < threshold:
                continue
            asked += k
            if e in dict(picks):
                continue
            last[e] = densities(picks, e)
            options = fitting(picks, e, last[e])
            if max(options) >= threshold:
                picks.append((e, options.index(max(options))))
                last[e] = [0] * k
                if total_cost(picks, costs) >= budget:
                    return picks, queries + asked
        queries += asked if lazy or len(picks) > before else 0
        threshold *= 1 - epsilon
    return picks, queries


def quickstream_plus(f, n, k, budget, costs, c=1, epsilon=0.1):
    delta = c / 10
    first, queries = quickstream(f, n, k, budget, c, delta, epsilon)
    kept = [e for e, _ in _kept_set(f, n, k, budget, c, delta, epsilon)[0]]
    alpha = (1 - 4 * epsilon) / (c * (1 + delta) * (1 + 1 / delta)) if k == 1 else None
    second, more = boost_ratio(f, kept, k, budget, f(first), alpha, costs, epsilon, lazy=True)
    return max(first, second, key=f), queries + more
