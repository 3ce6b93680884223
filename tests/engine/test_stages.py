import weakref
from types import SimpleNamespace

import numpy as np
from ksieve.engine.monitor import Monitor
from ksieve.engine.stages import ParallelStage, TaskResult
from ksieve.oracles.errors import InputError


def merged(merge, results):
    step = SimpleNamespace(merge=lambda job_state, summaries: merge(summaries))
    return ParallelStage(step, 0, 0, Monitor()).merge(None, results)


def test_a_merge_counts_the_rows_of_summaries_that_the_step_ignores():
    assert merged(lambda summaries: None, (TaskResult(rows=n) for n in (1, 20, 300))).rows == 321


def test_the_earliest_fault_of_a_shard_wins_over_one_of_the_merge():
    def refuse(summaries):
        raise InputError("in the merge")

    results = [
        TaskResult(1),
        TaskResult(2),
        TaskResult(error="third shard"),
        TaskResult(error="fourth shard"),
    ]
    assert merged(sum, results).error == merged(refuse, results).error == "third shard"
    assert merged(refuse, results[:2]).error == "in the merge"


def test_a_merge_does_not_hold_all_summaries_at_once():
    made, alive = [], []

    def results():
        for _ in range(16):
            summary = np.ones(1)
            made.append(weakref.ref(summary))
            alive.append(sum(each() is not None for each in made))
            yield TaskResult(summary)

    assert merged(sum, results()).value == [16]
    assert max(alive) <= 4
