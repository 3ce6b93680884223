"""A real Dask cluster: a scheduler and two worker processes."""

from collections import Counter

import pytest
from runners import cases
from runners.services import need

LINE = f"select coverage --json {cases.AUTO}"


@pytest.mark.parametrize("place", ["storage", "bucket"])
def test_both_workers_read_and_no_pass_reads_a_split_twice(
    ksieve, dask, dask_workers, place, request
):
    folder = request.getfixturevalue(place)
    data = cases.write_sets(f"{folder}/in")
    result = ksieve(LINE, data, *dask.flags(f"{folder}/tmp")).json
    assert result == ksieve(LINE, data).json and result["passes"] > 1
    reads = dask_workers.reads()
    assert {read[0] for read in reads} == {worker.pid for worker in dask_workers.processes}
    assert len({read[1:] for read in reads}) == len(reads) == result["passes"] * cases.SPLITS


def test_a_worker_killed_in_a_pass_changes_neither_picks_nor_bound(
    ksieve, dask, dask_workers, storage
):
    data, middle = cases.write_sets(f"{storage}/in"), cases.ROWS // 2
    (dask_workers.folder / f"die-at-{middle}").touch()
    assert ksieve(LINE, data, *dask.flags(f"{storage}/tmp")).json == ksieve(LINE, data).json
    assert sorted(worker.poll() or 0 for worker in dask_workers.processes) == [-9, 0]
    times_read = Counter(read[1:] for read in dask_workers.reads())
    assert [split for split, times in times_read.items() if times > 1] == [(0, middle)]


@pytest.mark.parametrize("name", sorted(set(cases.STREAMING) - {"quickstream++", "online"}))
def test_a_worker_killed_in_a_single_pass_changes_no_pick(
    ksieve, dask, dask_workers, storage, name
):
    line, data = (
        f"select coverage --json {cases.STREAMING[name]}",
        cases.write_sets(f"{storage}/in"),
    )
    (dask_workers.folder / f"die-at-{cases.ROWS // 2}").touch()
    result = ksieve(line, data, *dask.flags(f"{storage}/tmp")).json
    assert result == ksieve(line, data, "--runner", "inprocess").json
    assert sorted(worker.poll() or 0 for worker in dask_workers.processes) == [-9, 0]


def test_without_an_address_it_starts_a_cluster_of_its_own(ksieve, storage):
    need("distributed")
    line, data = f"{LINE} --algorithm greedy --certify", cases.write_sets(storage)
    assert ksieve(line, data, "--runner", "dask").json == ksieve(line, data).json
