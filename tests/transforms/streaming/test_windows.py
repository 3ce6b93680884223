"""Windows, lateness, early results and state, on a scripted stream."""

import io
import json
import random

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.runners.direct.direct_userstate import DirectUserStateContext
from apache_beam.testing.test_stream import TestStream as Script
from apache_beam.transforms.window import TimestampedValue
from ksieve.formats.scratch import Scratch
from ksieve.pipelines import select
from ksieve.pipelines.watch.output import as_json, write_dead_letter
from ksieve.pipelines.watch.plan import plan_watch
from ksieve.transforms.runners.config import RunnerConfig
from ksieve.transforms.streaming.messages import Message
from ksieve.transforms.streaming.running import LocalHandle, run_until_stopped
from ksieve.transforms.streaming.windows import STOP, SelectInWindows

USUAL = {"subscription": "projects/a-project/subscriptions/s", "window": "60s", "id": "id"}


def append_result(window, path):
    with open(path, "ab") as file:
        file.write(as_json(window) + b"\n")


@pytest.fixture
def watch(tmp_path):
    """An event is (second, payload), a second that the watermark reaches, or STOP."""

    def run(objective, events, hold=LocalHandle, **options):
        handle, script = hold(plan_watch(objective, USUAL | options)[0]), Script()
        for event in events:
            if event is STOP:
                script.add_elements([TimestampedValue(STOP, 0)])
            elif isinstance(event, tuple):
                second, data = event
                data = data if isinstance(data, bytes) else json.dumps(data).encode()
                message = Message(data, int(second * 1e6))
                script.add_elements([TimestampedValue(message, second)])
            else:
                script.advance_watermark_to(event)
        pipeline = RunnerConfig.of("DirectRunner", []).pipeline(streaming=True)
        results, dead = pipeline | script.advance_watermark_to_infinity() | SelectInWindows(handle)
        _ = results | beam.Map(append_result, str(tmp_path / "results"))
        _ = dead | beam.Map(write_dead_letter, str(tmp_path / "dead"))
        run_until_stopped(pipeline, lambda: None)
        letters = [json.loads(each.read_text()) for each in sorted(tmp_path.glob("dead/*"))]
        return list(map(json.loads, (tmp_path / "results").read_text().splitlines())), letters

    return run


def row(id, *items):
    return {"id": id, "items": items}


def ids(result):
    return sorted(pick["id"] for pick in result["picks"])


def faults(letters):
    return [(fault["row"], fault["cause"]) for letter in letters for fault in letter["faults"]]


def arrow(rows, writer=pa.ipc.new_stream):
    table, sink = pa.Table.from_pylist(rows), io.BytesIO()
    with writer(sink, table.schema) as file:
        file.write_table(table)
    return sink.getvalue()


def test_each_window_has_a_selection_of_its_own(watch):
    events = [(1, row(1, 1, 2)), (60, row(2, 1)), (59.999, row(3, 3)), 60, (200, row(1, 1, 2))]
    results, letters = watch("coverage", events, budget=2)
    assert [(each["window"]["start"], ids(each), each["value"]) for each in results] == [
        ("1970-01-01T00:00:00Z", [1, 3], 3),
        ("1970-01-01T00:01:00Z", [2], 1),
        ("1970-01-01T00:03:00Z", [1], 2),
    ]
    assert results[0]["window"]["end"] == "1970-01-01T00:01:00Z"
    assert {(each["format"], each["status"]) for each in results} == {(1, "final")}
    assert letters == []


def test_a_window_waits_for_its_lateness_and_then_late_rows_are_counted_and_kept(watch):
    late = [row(3, 3, 4, 5), row(4, 6)]
    events = [(1, row(1, 1)), 69, (2, row(2, 2)), 70, (3, late), (71, row(5, 1)), (130, row(6, 1))]
    results, letters = watch("coverage", events, budget=9, lateness="10s")
    assert [(ids(each), each["late_rows"]) for each in results] == [([1, 2], 0), ([5], 2), ([6], 0)]
    assert [letter["data"] for letter in letters] == [json.dumps(late)]
    assert faults(letters)[0][1].startswith("late")


def test_early_results_come_only_when_there_is_news(watch):
    events = [(1, row(1, 1)), 10, 20, 30, (35, row(2, 2, 3)), 39, (39, row(3, 4)), 40, 50, 60]
    results, _ = watch("coverage", events, budget=2, early="10s")
    shown = [(each["status"], each["elements"], each["value"]) for each in results]
    assert shown == [("early", 1, 1), ("early", 3, 3), ("final", 3, 3)]


def test_a_stop_reports_open_windows_as_partial(watch):
    results, _ = watch("coverage", [(1, row(1, 1)), 60, (61, row(2, 1)), STOP], budget=1)
    assert [(each["status"], ids(each)) for each in results] == [("final", [1]), ("partial", [2])]


@pytest.mark.parametrize("algorithm", ["auto", "dstream"])
def test_state_stays_small_and_is_cleared_when_its_window_ends(watch, monkeypatch, algorithm):
    sizes, commit = [], DirectUserStateContext.commit

    def measured(context):
        commit(context)
        state = context.step_context.get_keyed_state(context.key_coder.encode(0))
        cells = [cell for window in state.state.values() for cell in window.values()]
        sizes.append(sum(len(b"".join(c) if isinstance(c, list) else c) for c in cells))

    monkeypatch.setattr(DirectUserStateContext, "commit", measured)
    items = np.random.default_rng(0).integers(0, 10_000, (5, 9000, 10)).tolist()
    events = [
        (1, arrow([{"id": 9000 * batch + n, "items": each} for n, each in enumerate(rows)]))
        for batch, rows in enumerate(items)
    ]
    results, _ = watch("coverage", events, budget=5, algorithm=algorithm)
    assert results[0]["elements"] == 45_000
    assert 1000 < max(sizes) < sum(len(data) for _, data in events) / 15
    assert sizes[-1] < 300


@pytest.mark.parametrize("algorithm", ["auto", "dstream", "budgeted", "quickstream++"])
def test_a_redelivered_message_is_not_picked_twice(watch, algorithm):
    # Under `features` a second copy of the large row would gain more than any other row.
    large = (1, [{"id": "a", "vector": [900, 900]}] * 2)
    events = [large, large, 10, large, (11, {"id": "b", "vector": [400, 0]}), 20, large]
    results, _ = watch("features", events, budget=3, algorithm=algorithm, early="10s")
    for result in results:
        assert ids(result) in (["a"], ["a", "b"])
        assert result["value"] == pytest.approx(30 + (900 + 400 * ("b" in ids(result))) ** 0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "dstream"},
        {"algorithm": "rstream"},
        {"algorithm": "quickstream:c=3", "exclude": [3, 4]},
        {"algorithm": "budgeted-random", "cost": "x,y"},
        {"algorithm": "auto:passes=1", "limit": ["a=1"]},
    ],
)
def test_a_window_gives_what_select_gives_in_order_of_arrival(watch, options):
    draw, options = random.Random(1), options | {"items": "a,b", "budget": 6, "id": "id"}
    rows = [
        {"id": n, "x": draw.choice([1, 1.5]), "y": 2}
        | {name: draw.sample(range(99), draw.randint(1, 9)) for name in "ab"}
        for n in draw.sample(range(200), 200)
    ]
    events = [(50 - n, rows[40 * n : 40 * n + 40]) for n in range(5)]
    events.insert(2, 55)
    results, _ = watch("coverage", events, early="5s", **options)
    expected = json.loads(select("coverage", rows, **options).to_json())
    assert results[-1]["picks"] == expected["picks"]
    covered = {
        item for p in expected["picks"] for r in rows if r["id"] == p["id"] for item in r[p["type"]]
    }
    assert results[-1]["value"] == len(covered)


def test_all_forms_of_message_are_read_and_their_ids_and_items_meet(watch):
    messages = [
        row(1, 1, 2),
        [row("1", "1", "2"), row("x", "2", "word")],
        b'\xef\xbb\xbf{"id": 2, "items": [1099511627776]}\r\n\n{"ID": 3, "items": [4]}\n',
        arrow([row(2**40, 1, 5)]),
        arrow([row("y", "word", "5", "6")], pa.ipc.new_file),
        row(2**63, 7),
        [],
    ]
    results, letters = watch("coverage", [(1, each) for each in messages], budget=9)
    assert letters == []
    assert (results[0]["elements"], results[0]["value"]) == (8, 8)
    assert {"2", "3", "y", str(2**63)} <= set(ids(results[0]))


def test_a_malformed_message_is_set_aside_whole(watch):
    broken = [b"", b"{oops", b"\xff\x00", b"3", b"[" * 99_999, arrow([row(1, 1)])[:-20]]
    results, letters = watch("coverage", [*enumerate(broken), (9, row(1, 1))], budget=1)
    assert (ids(results[0]), results[0]["bad_messages"]) == ([1], len(broken))
    causes = ["empty", "not JSON", "UTF-8", "neither an object", "not JSON", "Arrow"]
    assert [
        (at, word in cause) for (at, cause), word in zip(faults(letters), causes, strict=True)
    ] == [(None, True)] * 6
    assert (letters[1]["format"], letters[1]["data"], letters[2]["data_base64"]) == (
        1,
        "{oops",
        "/wA=",
    )


def test_a_bad_row_does_not_take_its_message_with_it(watch):
    good = [row(n, n) | {"cost": 1} for n in range(3)]
    bad = [row(7, 7) | {"cost": -1}, {"id": 8, "cost": 1}, row(None, 9) | {"cost": 1}, 5, {}]
    bad.append(row(9, [1]) | {"cost": 1})
    message = [good[0], *bad, *good[1:]]
    results, letters = watch("coverage", [(1, message)], budget=9, cost="cost")
    assert (ids(results[0]), results[0]["elements"], results[0]["bad_rows"]) == ([0, 1, 2], 3, 6)
    words = ["'cost'", "'items'", "'id'", "not a JSON object", "empty", "'items'"]
    found = zip(faults(letters), words, strict=True)
    assert [at for (at, cause), word in found if word in cause] == [1, 2, 3, 4, 5, 6]


def test_vectors_of_another_length_are_set_aside_even_if_they_come_first(watch):
    def vector(id, *values):
        return {"id": id, "vector": values}

    sparse = {"id": 5, "vector": {"indices": [0], "values": [99]}}
    events = [(1, vector(0, 9, 9, 9)), (2, [vector(1, 4, 0), vector(2, 9), vector(3, 0, 9.0)])]
    events += [(3, sparse), 10, (11, vector(4, 9, 9, 9)), (61, vector(6, 1, 1, 1))]
    results, letters = watch("features", events, budget=9, early="10s")
    first, second = (each for each in results if each["status"] == "final")
    assert (ids(first), first["value"], first["bad_rows"], ids(second)) == ([1, 3], 5, 4, [6])
    assert [at for at, cause in faults(letters) if "each has 2 values" in cause] == [0, 1, 0, 0]


def test_values_whose_total_would_overflow_are_set_aside(watch):
    rows = [{"id": n, "x": x} for n, x in enumerate([1e308, 4.0, 1e308])]
    results, letters = watch("features", [(1, rows)], budget=3, columns="x")
    assert (results[0]["value"], [at for at, _ in faults(letters)]) == (2, [0, 2])


def test_facility_scores_on_its_reference_file(watch, tmp_path):
    np.save(tmp_path / "reference.npy", np.array([[1.0, 0], [0, 1], [-1, 0]]))
    rows = [{"id": n, "vector": v} for n, v in enumerate([[3, 4], [1, 0, 0], [-2, 0]])]
    reference = str(tmp_path / "reference.npy")
    results, letters = watch("facility", [(1, rows)], budget=2, reference=reference)
    assert results[0]["value"] == pytest.approx((0.6 + 0.8 + 1) / 3)
    assert faults(letters) == [(1, "the vectors have 3 dimensions, the reference has 2")]


def test_a_job_stored_for_remote_workers_carries_its_side_files(watch, tmp_path):
    (tmp_path / "costs.csv").write_text("id,cost\n1,2\n2,5\n")
    results, letters = watch(
        "coverage",
        [(1, [row(1, 1), row(2, 1, 2), row(3, 3)])],
        hold=Scratch.under(str(tmp_path)).store,
        budget=4,
        costs=str(tmp_path / "costs.csv"),
    )
    assert (ids(results[0]), results[0]["cost"]) == ([1], 2)
    assert [(at, cause.endswith("no cost for id 3")) for at, cause in faults(letters)] == [
        (2, True)
    ]


def test_an_output_that_fails_ends_the_job_with_its_own_error(watch, tmp_path):
    (tmp_path / "results").mkdir()
    with pytest.raises(IsADirectoryError):
        watch("coverage", [(1, row(1, 1))], budget=1)


def test_kept_columns_of_other_types_are_set_aside(watch):
    notes = ["a", None, "b", {"deep": 1}, {}]
    events = [(n, row(n, n) | {"note": note}) for n, note in enumerate(notes)]
    results, letters = watch("coverage", events, budget=9, keep="note")
    assert ids(results[0]) == [0, 1, 2]
    assert [json.loads(letter["data"])["id"] for letter in letters] == [3, 4]
    assert "Parquet" in faults(letters)[1][1]


def test_rows_on_which_a_users_objective_raises_are_set_aside(watch):
    def total(picks):
        if len(picks) > 1 and picks[-1][0]["x"] == 13:
            raise ValueError("unlucky")
        return sum(row["x"] for row, _ in picks)

    values = [(1, [10, "ten"]), (2, [13]), (3, [11])]
    events = [(at, [{"id": f"{x}", "x": x} for x in xs]) for at, xs in values]
    results, letters = watch(total, events, budget=2, algorithm="dstream")
    assert (ids(results[0]), results[0]["bad_rows"]) == (["10", "11"], 2)
    assert [cause.split(":")[0] for _, cause in faults(letters)] == ["TypeError", "ValueError"]


def test_a_window_of_only_bad_messages_has_an_empty_result(watch):
    results, _ = watch("coverage", [(1, b"?")], budget=1)
    assert (results[0]["picks"], results[0]["value"], results[0]["bad_messages"]) == ([], 0, 1)
