from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from ksieve.formats.splits import FileSplit
from ksieve.pipelines.launch import Launcher
from ksieve.pipelines.objectives.shards import shards_of

from ksieve import select


def test_one_large_row_group_is_several_shards_with_every_row_once(tmp_path, monkeypatch):
    rows, jobs, run = 1_000_000, [], Launcher.run
    sizes = np.where(np.arange(rows) % 333_333 == 0, 3, 1)
    items = pa.ListArray.from_arrays(
        np.append(0, sizes.cumsum()).astype(np.int32), np.arange(sizes.sum())
    )
    pq.write_table(pa.table({"id": np.arange(rows) * 2, "items": items}), tmp_path / "a.parquet")
    monkeypatch.setattr(
        Launcher, "run", lambda launcher, job: jobs.append(job) or run(launcher, job)
    )
    result = select("coverage", tmp_path / "a.parquet", id="id", budget=4)
    assert pq.read_metadata(tmp_path / "a.parquet").num_row_groups == 1 < len(jobs[0].shards)
    assert [pick.id for pick in result.picks] == [0, 666_666, 1_333_332, 1_999_998]
    blocks = [block for shard in jobs[0].shards for block in shard.read()]
    assert np.array_equal(np.concatenate([block.positions for block in blocks]), np.arange(rows))
    assert np.array_equal(np.concatenate([block.keys for block in blocks]), np.arange(rows) * 2)


def test_wide_rows_make_more_shards():
    def count(row_bytes):
        splits = [FileSplit(0, 100_000, SimpleNamespace(size=100_000 * row_bytes), None)] * 600
        return len(shards_of(splits, [100_000] * 600, None))

    assert count(40) <= 17
    assert count(3072) == 300
