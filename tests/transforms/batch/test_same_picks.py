"""The transforms against their twin, the loop in one process."""

import logging

import apache_beam as beam
import pytest
from ksieve.transforms.batch.job import Parallelism
from runners import cases

COMMANDS = cases.STREAMING | {"auto": cases.AUTO}


@pytest.fixture
def select(ksieve, tmp_path, monkeypatch):
    cases.cut_small(monkeypatch)
    data = cases.write_sets(tmp_path / "in")
    return lambda options, *more: ksieve(f"select coverage --json {options}", data, *more).json


@pytest.fixture
def counted(select, caplog):
    def call(options):
        caplog.set_level(logging.DEBUG, "ksieve")
        result = select(options)
        (counters,) = [each.counters for each in caplog.records if hasattr(each, "counters")]
        return result, counters

    return call


@pytest.mark.parametrize("name", COMMANDS)
def test_one_and_two_workers_give_the_result_of_the_loop(select, name):
    expected = select(COMMANDS[name], "--runner", "inprocess")
    assert len(expected["picks"]) > 3 and expected["elements"] == cases.ROWS
    assert select(COMMANDS[name], "--workers", 1) == expected
    assert select(COMMANDS[name], "--workers", 2) == expected


@pytest.mark.parametrize("name", ["dstream", "rstream", "budgeted", "budgeted-random"])
def test_lanes_and_tickets_change_nothing(select, name, monkeypatch):
    monkeypatch.setattr(
        "ksieve.transforms.runners.submit._parallelism", lambda *_: Parallelism(3, deals=True)
    )
    monkeypatch.setattr("ksieve.transforms.packets._MOST_INLINE_BYTES", 0)
    assert select(COMMANDS[name]) == select(COMMANDS[name], "--runner", "inprocess")


def test_a_shard_with_too_many_survivors_is_read_by_its_lane(counted, select, monkeypatch):
    monkeypatch.setattr("ksieve.transforms.batch.lanes._MOST_SURVIVOR_BYTES", 0)
    result, counters = counted(COMMANDS["rstream"])
    assert counters["rows_read"] > cases.ROWS == counters["rows_dropped"] + counters["rows_routed"]
    assert result == select(COMMANDS["rstream"], "--runner", "inprocess")


def test_a_filtered_row_is_either_dropped_or_routed(counted):
    _, counters = counted(COMMANDS["quickstream"])
    assert counters["rows_read"] == counters["rows_dropped"] + counters["rows_routed"] == cases.ROWS
    assert counters["rows_dropped"] > cases.ROWS / 2


def test_an_unfiltered_pass_routes_every_row(counted):
    _, counters = counted(COMMANDS["rstream"].replace("rstream", "rstream:noise=0.1"))
    assert counters["rows_read"] == counters["rows_routed"] == cases.ROWS


@pytest.mark.parametrize("algorithm", ["auto:passes=6", "greedy"])
def test_only_the_passes_that_are_needed_read_rows(counted, algorithm):
    result, counters = counted(f"{cases.AUTO} --algorithm {algorithm}")
    assert result["passes"] < 6
    assert counters["rows_read"] == result["passes"] * cases.ROWS


def test_no_collection_is_both_a_side_input_and_a_main_input(select, monkeypatch):
    """FnApiRunner would get it wrong only on some runs, so this looks at the graph."""
    graphs, run = [], beam.Pipeline.run

    def spy(pipeline, *arguments):
        graphs.append(pipeline.to_runner_api())
        return run(pipeline, *arguments)

    monkeypatch.setattr(beam.Pipeline, "run", spy)
    options = f"{COMMANDS['boost']} --certify"
    assert select(options) == select(options, "--runner", "inprocess")
    leaves = [each for each in graphs[0].components.transforms.values() if not each.subtransforms]
    inputs = [pair for each in leaves for pair in each.inputs.items()]
    sides = {collection for tag, collection in inputs if "side" in tag}
    assert sides and not sides & {collection for tag, collection in inputs if "side" not in tag}
