import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from ksieve.pipelines import InputError, Select, SelectPerKey, select

RANDOM = np.random.default_rng(0)
ROWS = [
    {
        "id": 3 * row - 50,
        "items": RANDOM.integers(200, size=9).tolist(),
        "v": list(RANDOM.random(3)),
    }
    for row in range(120)
]
SCRAMBLED = [ROWS[row] for row in RANDOM.permutation(120)]
OPTIONS = {"id": "id", "budget": 5}


def expect(elements, transform, expected):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        assert_that(pipeline | beam.Create(elements) | transform, equal_to(expected))


@pytest.mark.parametrize("algorithm", ["dstream", "quickstream", "greedy"])
def test_rows_in_any_order_over_many_shards_give_the_result_of_the_call(algorithm, monkeypatch):
    monkeypatch.setattr("ksieve.transforms.batch.collect.BLOCK_ROWS", 6)
    options = OPTIONS | {"items": "items", "algorithm": algorithm, "boost": True}
    expect(
        SCRAMBLED + ROWS[:9], Select("coverage", **options), [select("coverage", ROWS, **options)]
    )


def test_arrow_batches_and_a_sampled_reference():
    batches, options = pa.Table.from_pylist(SCRAMBLED).to_batches(50), OPTIONS | {"vector": "v"}
    expect(batches, Select("facility", **options), [select("facility", ROWS, **options)])


def test_an_empty_collection_gives_an_empty_selection():
    expect([], Select("coverage", **OPTIONS) | beam.Map(lambda each: each.picks), [()])


def test_per_key_and_window():
    def timed(row):
        return beam.window.TimestampedValue((row["id"] % 2, row), row["id"] > 100)

    windows = beam.Map(timed) | beam.WindowInto(beam.window.FixedWindows(1))
    expected = [
        (key, select("coverage", rows, items="items", **OPTIONS))
        for key in (0, 1)
        for late in (False, True)
        for rows in [[row for row in ROWS if (row["id"] % 2, row["id"] > 100) == (key, late)]]
    ]
    expect(SCRAMBLED, windows | SelectPerKey("coverage", items="items", **OPTIONS), expected)


def test_a_graph_from_a_collection_of_edges():
    edges = [beam.Row(source=tail, target=head) for tail, head in [(2, 3), (0, 1), (2, 0), (1, 0)]]
    expect(edges, Select("neighbors", budget=1) | beam.Map(lambda each: each.picks[0].id), [2])


@pytest.mark.parametrize(
    ("options", "words"),
    [({"budget": 1}, "name their id column"), ({"id": "id", "budget": -1}, "from 0, not -1")],
)
def test_arguments_are_checked_on_construction(options, words):
    with pytest.raises(InputError, match=words):
        Select("coverage", **options)
