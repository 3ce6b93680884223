import json
import uuid

import fsspec
import pytest
from ksieve.pipelines import Result, select
from ksieve.pipelines.watch.output import as_text, write_dead_letter, write_result
from ksieve.transforms.streaming.messages import DeadLetter, Message
from ksieve.transforms.streaming.windows import WindowResult


def window(status, items=1, late_rows=0):
    result = select("coverage", [set(range(items))], budget=1)
    return WindowResult(60_000_000, 120_000_000, status, result, 0, late_rows)


@pytest.fixture(params=["local", "memory"])
def folder(request, tmp_path):
    return str(tmp_path) if request.param == "local" else f"memory://{uuid.uuid4().hex}"


def files_in(url):
    filesystem, key = fsspec.url_to_fs(url)
    return {path[len(key) + 1 :]: filesystem.cat_file(path) for path in filesystem.find(key)}


def test_only_an_early_result_is_ever_replaced(folder):
    written = [("early", 1), ("early", 2), ("partial", 3), ("final", 4), ("final", 4), ("final", 5)]
    for status, value in written:
        write_result(window(status, value), folder)
    values = {
        "_early/19700101T000100Z": 2,
        "_partial/19700101T000100Z": 3,
        "19700101T000100Z": 4,
        "19700101T000100Z-2": 5,
    }
    names = "_SUCCESS", "picks.parquet", "result.json"
    assert set(files_in(folder)) == {f"{each}/{name}" for each in values for name in names}
    assert {each: Result.load(f"{folder}/{each}").value for each in values} == values


def test_a_dead_letter_written_twice_is_one_file(folder):
    letter = DeadLetter(Message(b"[1]", 1_500_000, "77", {"from": "here"}), [(0, "why")])
    write_dead_letter(letter, folder)
    write_dead_letter(letter, folder)
    assert [json.loads(each) for each in files_in(folder).values()] == [
        {
            "format": 1,
            "message_id": "77",
            "published": "1970-01-01T00:00:01.500000Z",
            "attributes": {"from": "here"},
            "faults": [{"row": 0, "cause": "why"}],
            "data": "[1]",
        }
    ]


def test_the_table_names_its_window_and_the_late_rows():
    lines = as_text(window("final", late_rows=1200)).decode().splitlines()
    assert lines[0] == "1970-01-01T00:01:00Z to 1970-01-01T00:02:00Z, final"
    assert lines[-1] == "Rows too late for earlier windows: 1,200."
