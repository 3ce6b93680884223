"""Folders whose files are not all data: Delta tables and saved datasets."""

import glob
import json
import sys

import fsspec
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from ksieve.oracles.errors import InputError


@pytest.fixture
def delta(tmp_path):
    """Of 0 to 29 in three partitions, only those from 24 are left."""
    rows = pa.table({"x": range(30), "p": ["a", "b c", "d%"] * 10})
    write_deltalake(path := str(tmp_path / "table"), rows, partition_by=["p"])
    DeltaTable(path).create_checkpoint()
    DeltaTable(path).delete("x < 24")
    return path


def test_only_the_live_rows_of_a_delta_table_are_read(read, delta):
    everything = [(x, ["a", "b c", "d%"][x % 3]) for x in range(24, 30)]
    assert len(files := glob.glob(f"{delta}/p=*/*.parquet")) == 6
    fsspec.filesystem("memory").put(delta, "/delta", recursive=True)
    for source in (delta, f"{delta}/*/*.parquet", files, "memory://delta"):
        assert sorted(read(source, "x:id", "p:id")) == everything
    assert sorted(read(f"{delta}/p=a", "x:id")) == [24, 27]


@pytest.mark.parametrize("inside", ["", "/p=a", "/*/*.parquet"])
def test_without_the_extra_any_part_of_one_is_refused(read, delta, inside, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"is a Delta table.*ksieve\[delta\]"):
        read(delta + inside, "x:id")


def test_rows_struck_out_by_a_deletion_vector_are_not_read_as_live(read, delta):
    features = {"readerFeatures": ["deletionVectors"], "writerFeatures": ["deletionVectors"]}
    vector = {"storageType": "u", "pathOrInlineDv": "vBn[lx{q8@P<9BNH/isA", "offset": 1}
    added = {
        "path": "p=a/new.parquet",
        "partitionValues": {"p": "a"},
        "size": 1,
        "dataChange": True,
    }
    added |= {
        "modificationTime": 1,
        "deletionVector": vector | {"sizeInBytes": 36, "cardinality": 2},
    }
    actions = (
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7} | features},
        {"add": added},
    )
    with open(f"{delta}/_delta_log/{2:020}.json", "w") as log:
        log.write("\n".join(map(json.dumps, actions)))
    with pytest.raises(InputError, match="deletion vectors"):
        read(delta, "x:id")


@pytest.mark.parametrize("mark", [".hoodie/hoodie.properties", "metadata/v1.metadata.json"])
def test_other_versioned_tables_are_refused_from_within_too(read, write, tmp_path, mark):
    write("{}", f"t/{mark}")
    write(pa.table({"x": [1]}), "t/data/p=1/a.parquet")
    with pytest.raises(InputError, match="Hudi or Iceberg"):
        read(tmp_path / "t/data/p=1", "x:id")


def test_a_saved_dataset_with_several_splits_asks_for_one(read, write, tmp_path):
    write('{"splits": ["train", "test"]}', "d/dataset_dict.json")
    for value, split in enumerate(["train", "test"]):
        write("{}", f"d/{split}/dataset_info.json")
        write('{"_data_files": [{"filename": "0.arrow"}]}', f"d/{split}/state.json")
        table = pa.table({"x": [value]})
        with pa.ipc.new_stream(str(tmp_path / f"d/{split}/0.arrow"), table.schema) as writer:
            writer.write_table(table)
    with pytest.raises(InputError, match="splits test, train"):
        read(tmp_path / "d", "x:id")
    assert read(tmp_path / "d/test", "x:id") == [1]
