"""`auto` keeps greedy's lead over random picks, on inputs of many shapes."""

import errno
import logging
import tracemalloc

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from ksieve.pipelines import InputError, Select, select
from ksieve.pipelines.facility import deal
from support import vectors
from support.blocks import shrink

ROWS = 3000
RANDOM = np.random.default_rng(0)
SHAPES = {
    "centred": vectors.clusters(ROWS, 25)[0],
    "uncentred": vectors.clusters(ROWS, 25, offset=5)[0],
    "tight and loose": vectors.clusters(ROWS, 25, 10 ** RANDOM.uniform(-2, -0.3, 25))[0],
    "no clusters": RANDOM.normal(size=(ROWS, 32)),
    "copies": RANDOM.normal(size=(2500, 8))[(2500 * RANDOM.random(ROWS) ** 3).astype(int)],
}


def ids(result):
    return [pick.id for pick in result.picks]


def share_of_lead(rows, picks, other, metric="cosine"):
    random = vectors.random_value(rows, len(other), metric)
    ours, theirs = (vectors.value(rows, each, metric) for each in (picks, other))
    return (ours - random) / (theirs - random)


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_keeps_greedys_lead_at_every_budget(shape, metric):
    rows = SHAPES[shape]
    greedy = vectors.greedy(vectors.similarities(rows, metric), 1200)
    for budget in (10, 30, 300, 1200):
        picks = ids(select("facility", rows, budget=budget, metric=metric))
        assert len(set(picks)) == budget
        assert share_of_lead(rows, picks, greedy[:budget], metric) >= 0.99, budget


@pytest.mark.parametrize("way", ["lists", "pool", "sample"])
def test_it_reaches_every_small_cluster_of_uncentred_rows(way, monkeypatch):
    rows, labels = vectors.clusters(6000, 40, 0.05, offset=4)
    if way != "lists":
        vectors.choose_on_a_sample(monkeypatch, 6000 if way == "pool" else 1500, 10)
    assert len(set(labels[ids(select("facility", rows, budget=50))])) == 40


@pytest.mark.parametrize("shape", ["centred", "tight and loose", "no clusters"])
@pytest.mark.parametrize("budget", [300, 1500])
def test_eight_parts_keep_the_lead(shape, budget, monkeypatch):
    rows = SHAPES[shape]
    whole = select("facility", rows, budget=budget)
    vectors.solve_in_parts(monkeypatch, ROWS, 8)
    result = select("facility", rows, budget=budget)
    assert len(set(ids(result))) == budget
    assert ids(result) != ids(whole)
    greedy = vectors.greedy(vectors.similarities(rows), budget)
    assert share_of_lead(rows, ids(result), greedy) >= 0.99
    # Without clusters nearly every neighbour lies in another part, where no swap reaches.
    assert shape == "no clusters" or share_of_lead(rows, ids(result), ids(whole)) >= 0.98
    assert result.upper_bound >= whole.value


def test_a_part_that_reads_few_others_still_has_a_true_bound(monkeypatch):
    rows = SHAPES["no clusters"]
    whole = select("facility", rows, budget=300)
    vectors.search_few_cells(monkeypatch, 50, 20)
    vectors.solve_in_parts(monkeypatch, ROWS, 8)
    monkeypatch.setattr(deal, "MOST_PARTS_READ", 2)
    result = select("facility", rows, budget=300)
    low, high = result.value_interval
    assert low < vectors.value(rows, ids(result)) < high
    assert result.upper_bound > whole.value


@pytest.mark.parametrize("way", ["whole", "parts", "sample"])
def test_costs_included_and_excluded_rows(way, monkeypatch):
    rows, labels = vectors.clusters(ROWS, 25)
    costs, included = np.random.default_rng(1).uniform(0.5, 3, ROWS), [2900, 5, 1400]
    excluded = sorted(set(np.flatnonzero((labels == 1) | (np.arange(ROWS) % 3 == 0))) - {*included})
    if way == "parts":
        vectors.solve_in_parts(monkeypatch, ROWS, 4)
    if way == "sample":
        vectors.choose_on_a_sample(monkeypatch, 500, 25)
    data = {"vector": rows, "cost": costs}
    result = select("facility", data, cost="cost", budget=90, include=included, exclude=excluded)
    picks = ids(result)
    assert (picks[:3], set(picks) & set(excluded), len(set(picks))) == (included, set(), len(picks))
    assert 88 < costs[picks].sum() <= 90
    greedy = vectors.greedy(vectors.similarities(rows), 90, costs, included, excluded)
    assert share_of_lead(rows, picks, greedy) >= 0.97
    assert result.value == pytest.approx(vectors.value(rows, picks))


def test_of_exact_copies_the_cheapest_and_earliest_allowed_is_picked_and_the_rest_is_said():
    rows = np.tile(np.random.default_rng(0).normal(size=(400, 6)), (5, 1))
    data = {"vector": rows, "cost": np.repeat([2.0, 1, 1, 1, 1], 400)}
    result = select("facility", data, cost="cost", budget=700, exclude=[400], assign=True)
    assert sorted(ids(result)) == [*range(401, 801)]
    assert {pick.weight for pick in result.picks} == {5}
    assert result.notes[1].startswith("300 of the budget is left unused")


def test_rows_that_share_an_id_are_alternatives(monkeypatch):
    vectors.solve_in_parts(monkeypatch, ROWS, 4)
    data = {"id": np.arange(ROWS) % 500, "vector": SHAPES["centred"]}
    picks = ids(select("facility", data, id="id", budget=200))
    assert len(picks) == len(set(picks)) == 200


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize(("budget", "algorithm"), [(6, "auto"), (200, "auto"), (6, "greedy")])
def test_sparse_rows_are_as_good_as_dense_ones(budget, algorithm, metric, tmp_path):
    matrix = scipy.sparse.random(1500, 60, 0.08, "csr", rng=0)
    rows, options = matrix.toarray(), {"budget": budget, "metric": metric, "algorithm": algorithm}
    sparse = [{"indices": each.indices, "values": each.data} for each in matrix]
    pq.write_table(pa.table({"vector": sparse}), tmp_path / "rows.parquet", row_group_size=400)
    dense = select("facility", rows, **options)
    for data in (matrix, tmp_path / "rows.parquet"):
        result = select("facility", data, **options)
        assert result.value == pytest.approx(vectors.value(rows, ids(result), metric), rel=1e-5)
        assert share_of_lead(rows, ids(result), ids(dense), metric) > 0.97
    given = select("facility", matrix, reference=rows, **options | {"budget": 6})
    assert given.value == pytest.approx(vectors.value(rows, ids(given), metric), rel=1e-5)


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_sparse_rows_are_refined_after_a_sample(metric, monkeypatch):
    matrix = scipy.sparse.random(1500, 12, 0.3, "csr", rng=0)
    vectors.choose_on_a_sample(monkeypatch, 200, 25)
    options = {"budget": 10, "metric": metric}
    plain = select("facility", matrix, algorithm="auto:passes=1", **options)
    refined = select("facility", matrix, **options)
    true = vectors.value(matrix.toarray(), ids(refined), metric)
    assert plain.value < refined.value == pytest.approx(true, rel=1e-5)


def test_a_wide_sparse_matrix_is_never_made_dense():
    matrix = scipy.sparse.random(1500, 2_000_000, 1e-5, "csr", rng=np.random.default_rng(0))
    select("facility", matrix, budget=100)  # Compiling is not what is measured.
    tracemalloc.start()
    assert len(select("facility", matrix, budget=100).picks) == 100
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # The dense matrix would take 12 GB.


@pytest.mark.parametrize(
    "rows", [np.zeros((1500, 3)), np.ones((1500, 3)), np.eye(3).repeat(500, 0)]
)
@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("budget", [2, 500])
def test_rows_with_next_to_nothing_to_tell_apart(rows, metric, budget, tmp_path):
    result = select("facility", rows, budget=budget, metric=metric, assign=True, output=tmp_path)
    best = vectors.value(rows, [0, 500, 1000][:budget], metric)
    assert result.value == pytest.approx(best, abs=1e-6)
    assert len(result.picks) <= len(np.unique(rows, axis=0))


@pytest.mark.parametrize("way", ["whole", "parts", "sample"])
def test_the_result_is_the_same_on_beam_and_with_any_workers(way, monkeypatch):
    shrink(monkeypatch, 170)
    vectors.search_few_cells(monkeypatch, 50, 6)
    if way == "parts":
        vectors.solve_in_parts(monkeypatch, ROWS, 18)
    if way == "sample":
        vectors.choose_on_a_sample(monkeypatch, 500, 12)
    options = {"budget": "4%", "assign": True, "metric": "euclidean"}
    alone = select("facility", SHAPES["centred"], workers=1, **options)
    assert select("facility", SHAPES["centred"], workers=3, **options) == alone
    assert select("facility", SHAPES["centred"], runner="DirectRunner", **options) == alone


def test_a_users_pipeline_gets_the_picks_of_the_call_and_leaves_no_files(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    table = pa.table({"id": np.arange(ROWS), "vector": list(SHAPES["centred"])})
    options = {"id": "id", "vector": "vector", "budget": "10%"}
    with beam.Pipeline(FnApiRunner()) as pipeline:
        result = pipeline | beam.Create(table.to_batches(700)) | Select("facility", **options)
        assert_that(result, equal_to([select("facility", table, **options)]))
    assert not list(tmp_path.glob("ksieve*"))


@pytest.mark.parametrize("runner", ["inprocess", "DirectRunner"])
def test_a_full_temporary_folder_is_named(runner, monkeypatch):
    def write(self, file):
        raise OSError(errno.ENOSPC, "No space left on device")

    original = deal.Block.write_ipc
    monkeypatch.setattr(
        deal.Block,
        "write_ipc",
        lambda self, sink: (write if hasattr(sink, "name") else original)(self, sink),
    )
    with pytest.raises(InputError, match="^the temporary folder .* is full.*TMPDIR"):
        select("facility", SHAPES["centred"], budget=300, runner=runner)


def test_the_search_reports_the_time_left(caplog, monkeypatch):
    monkeypatch.setattr("ksieve.pipelines.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr("ksieve.pipelines.progress._LINE_SECONDS", 0)
    caplog.set_level(logging.INFO, "ksieve")
    select("facility", SHAPES["centred"], budget=300)
    assert sum("finding neighbours" in each and "s left" in each for each in caplog.messages) > 20
