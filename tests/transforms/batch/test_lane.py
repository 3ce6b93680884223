"""The stateful DoFn, under every order of delivery that a runner may choose."""

import random

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from ksieve.engine.loop import run_in_process
from ksieve.engine.monitor import Monitor
from ksieve.engine.stages import Job
from ksieve.pipelines.launch import Launcher
from ksieve.transforms.batch.lanes import Lanes
from ksieve.transforms.batch.ordered import Lane, _Route, _scout
from ksieve.transforms.packets import Serializer
from runners import cases

SERIALIZER = Serializer()


@pytest.fixture
def job(ksieve, tmp_path, monkeypatch):
    cases.cut_small(monkeypatch)
    jobs, run = [], Launcher.run
    monkeypatch.setattr(
        Launcher, "run", lambda launcher, job: jobs.append(job) or run(launcher, job)
    )
    line = f"select coverage {cases.STREAMING['dstream']} --runner inprocess"
    assert ksieve(line, cases.write_sets(tmp_path / "in")).status == 0
    assert len(jobs[0].shards) == cases.SPLITS > 16
    return jobs[0]


def lanes_of(job):
    return Lanes(job.stages(Monitor())[0], SERIALIZER, 1, False)


def deliveries(job):
    lanes, shards = lanes_of(job), list(enumerate(map(SERIALIZER.pack, job.shards)))
    scouted = _scout(SERIALIZER.pack(job.start), shards[:1], range(len(shards)), lanes)
    return [each for shard in shards for each in _Route(lanes).process(shard, scouted)]


def new_lane(job):
    return Lane(lanes_of(job))


def summary(selection, queries, rows):
    return selection.block.positions.tolist(), selection.type_ids.tolist(), queries, rows


def of_packet(packet):
    result = SERIALIZER.unpack(packet)
    return summary(result.value.selection, result.value.queries, result.rows)


def in_order(job):
    last = run_in_process(job, Monitor(), 1)
    return summary(last.selection, last.queries, last.elements)


def test_the_order_of_these_shards_matters(job):
    assert in_order(Job(job.start, job.steps, job.shards[::-1])) != in_order(job)


@pytest.mark.parametrize("order", ["reversed", "twice", "shuffled twice"])
def test_deliveries_out_of_order_and_twice_give_the_ordered_answer(job, order):
    sent = deliveries(job)[::-1] if order == "reversed" else deliveries(job) * 2
    if order == "shuffled twice":
        random.Random(0).shuffle(sent)
    with beam.Pipeline(FnApiRunner()) as pipeline:
        packets = pipeline | beam.Create(sent, reshuffle=False) | beam.ParDo(new_lane(job))
        assert_that(packets | beam.Map(of_packet), equal_to([in_order(job)]))


class Cell:
    """Stands in for a value or a bag."""

    def __init__(self, value=None):
        self.value = value

    def read(self):
        return self.value

    def write(self, value):
        self.value = value

    def add(self, item):
        self.value = (*self.value, item)

    def clear(self):
        self.value = ()


@pytest.mark.parametrize("retried_on", ["the same worker", "another worker"])
def test_a_bundle_that_fails_and_is_retried_counts_once(job, retried_on):
    sent, lane, state = deliveries(job), new_lane(job), [Cell(), Cell(), Cell(())]
    random.Random(1).shuffle(sent)
    emitted = []
    for delivery in sent:
        list(lane.process(delivery, *(Cell(each.value) for each in state)))
        lane = lane if retried_on == "the same worker" else new_lane(job)
        emitted += lane.process(delivery, *state)
    assert list(map(of_packet, emitted)) == [in_order(job)]
    assert [each.value for each in state] == [(), cases.SPLITS, ()]
