"""`ksieve watch` as a process, against Google's Pub/Sub emulator on loopback."""

import json
import os
import queue
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from runners.relay import Relay
from runners.services import free_port, lacking, need

PROJECT = "projects/ksieve-test"
PATIENCE = 60
KSIEVE = [sys.executable, "-c", "from ksieve.pipelines.cli import main; main()"]


@pytest.fixture(scope="module")
def emulator(tmp_path_factory):
    need("google.cloud.pubsub")
    sdk = Path(shutil.which("gcloud") or "/none/none").resolve().parent.parent
    program = sdk / "platform/pubsub-emulator/bin/cloud-pubsub-emulator"
    if not (program.exists() and shutil.which("java")):
        lacking("Java, and the Cloud SDK on PATH with its pubsub-emulator component")
    port = free_port()
    log = tmp_path_factory.mktemp("emulator") / "log"
    with log.open("w") as file:
        command = [program, "--host=127.0.0.1", f"--port={port}"]
        process = subprocess.Popen(command, stdout=file, stderr=file)
    try:
        give_up = time.monotonic() + PATIENCE
        while "Server started" not in log.read_text():
            assert process.poll() is None and time.monotonic() < give_up, log.read_text()
            time.sleep(0.1)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{port}")
            yield
    finally:
        process.kill()
        process.wait()


class Channel:
    """A new topic with one subscription."""

    def __init__(self):
        from google.pubsub_v1 import PublisherClient, SubscriberClient

        name = f"t{uuid.uuid4().hex}"
        self.topic, self.subscription = (
            f"{PROJECT}/topics/{name}",
            f"{PROJECT}/subscriptions/{name}",
        )
        self._publisher, self._subscriber = PublisherClient(), SubscriberClient()
        self._publisher.create_topic(name=self.topic)
        self._subscriber.create_subscription(name=self.subscription, topic=self.topic)
        # A second one tells the test when each message was published.
        self._copy = f"{self.subscription}-copy"
        self._subscriber.create_subscription(name=self._copy, topic=self.topic)

    def publish(self, *payloads):
        messages = [{"data": as_bytes(each)} for each in payloads]
        self._publisher.publish(request={"topic": self.topic, "messages": messages})

    def read(self, count):
        """(publish time, data) of the first `count` messages."""
        found = {}
        while len(found) < count:
            request = {"subscription": self._copy, "max_messages": 1000}
            received = self._subscriber.pull(request, timeout=PATIENCE).received_messages
            if ack_ids := [each.ack_id for each in received]:
                self._subscriber.acknowledge(subscription=self._copy, ack_ids=ack_ids)
            for each in received:
                message = each.message
                found[message.message_id] = message.publish_time.timestamp(), message.data
        return list(found.values())


def as_bytes(payload):
    if isinstance(payload, pa.Table):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, payload.schema) as writer:
            writer.write_table(payload)
        return sink.getvalue().to_pybytes()
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


class Watcher:
    def __init__(self, folder, line):
        self._errors, self._lines = folder / "errors", queue.Queue()
        with self._errors.open("w") as errors:
            command = [*KSIEVE, "watch", *line.split(), "--json"]
            self.process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=errors, cwd=folder
            )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        for line in self.process.stdout:
            self._lines.put(line)
        self._lines.put(None)

    @property
    def errors(self):
        return self._errors.read_text()

    def next(self):
        line = self._lines.get(timeout=PATIENCE)
        assert line, self.errors
        return json.loads(line)

    def kill(self):
        """The results that it had given."""
        self.process.kill()
        return [json.loads(line) for line in iter(self._lines.get, None) if line.endswith(b"\n")]

    def stop(self, how):
        """The results that it gives before it ends."""
        self.process.send_signal(how)
        assert self.process.wait(PATIENCE) == 0, self.errors
        return [json.loads(line) for line in iter(self._lines.get, None)]


@pytest.fixture
def watch(emulator, tmp_path):
    started = []

    def start(line):
        started.append(Watcher(tmp_path, line))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
        each.process.wait()


def letters_in(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]


def span_of(result):
    return [datetime.fromisoformat(result["window"][end]).timestamp() for end in ("start", "end")]


def test_100_000_elements_with_repeats_and_malformed_messages(watch, tmp_path):
    chance, source, sink = random.Random(0), Channel(), Channel()
    rows = [
        {"id": n, "items": chance.sample(range(3000), chance.randint(1, 20)), "cost": 1 + n % 4}
        for n in range(100_000)
    ]
    batches = [rows[start : start + 200] for start in range(0, 99_000, 200)]
    batches += [[row] for row in rows[99_000:]]
    batches += chance.sample(batches, 150)
    chance.shuffle(batches)
    rows_in, messages = {}, []
    for number, batch in enumerate(batches):
        bad = [{"id": -1, "items": list(range(3000)), "cost": "free"}] * (number % 50 == 1)
        data = as_bytes(pa.Table.from_pylist(batch) if number % 5 == 0 else [*batch, *bad])
        rows_in[data] = batch
        messages.append(data)
    bad_rows = sum(b"free" in data for data in messages)
    malformed = [
        b"{not json",
        b"\xff\xfe\x00",
        b"17",
        as_bytes(pa.Table.from_pylist(rows[:9]))[:-99],
    ]
    for data in malformed * 5:
        messages.insert(chance.randrange(len(messages)), data)

    # The first half is a backlog, older than a window by the time that the job is up.
    half = len(messages) // 2
    for start in range(0, half, 100):
        source.publish(*messages[start : min(start + 100, half)])
    watcher = watch(
        f"coverage --id id --cost cost --budget 40 --window 2s --output out "
        f"--subscription {source.subscription} --topic {sink.topic}"
    )
    results = [watcher.next()]
    for start in range(half, len(messages), 100):
        source.publish(*messages[start : start + 100])
    published = source.read(len(messages))
    while span_of(results[-1])[1] <= max(moment for moment, _ in published):
        results.append(watcher.next())
    assert watcher.stop(signal.SIGINT) == []

    assert len(results) > 1
    for result in results:
        start, end = span_of(result)
        sent = [row for at, data in published if start <= at < end for row in rows_in.get(data, ())]
        ids = [pick["id"] for pick in result["picks"]]
        assert (result["status"], result["elements"]) == ("final", len(sent))
        assert len(set(ids)) == len(ids) and set(ids) <= {row["id"] for row in sent}
        assert result["cost"] == sum(rows[n]["cost"] for n in ids) <= 40
        assert result["value"] == len({item for n in ids for item in rows[n]["items"]})
        assert len(sent) < 5000 or result["value"] >= 0.9 * 40 * 20
    assert sum(each["elements"] for each in results) == sum(map(len, batches)) > 100_000
    assert sum(each["bad_rows"] for each in results) == bad_rows
    assert sum(each["bad_messages"] for each in results) == 20
    assert len(letters_in(tmp_path / "out/_dead_letters")) == bad_rows + 20

    folders = sorted((tmp_path / "out").glob("2*"))
    assert [json.loads((each / "result.json").read_text()) for each in folders] == results
    picks = [pq.read_table(each / "picks.parquet")["id"].to_pylist() for each in folders]
    assert picks == [[pick["id"] for pick in each["picks"]] for each in results]
    heard = [json.loads(data) for _, data in sink.read(len(results))]
    assert sorted(heard, key=span_of) == results


def test_sigterm_reports_the_open_window_and_only_results_are_printed(watch, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def total(picks):\n    print('chatter')\n    return sum(row['x'] for row, _ in picks)\n"
    )
    source = Channel()
    padding = "." * 1_500_000  # Three of them are more than gRPC takes by default.
    for n in (1, 3, 2):
        source.publish({"id": f"n{n}", "x": n, "padding": padding})
    watcher = watch(
        "mine:total --id id --budget 2 --window 366d --early 1s --algorithm dstream --output out "
        f"--subscription {source.subscription}"
    )
    while (early := watcher.next())["elements"] < 3:
        pass
    (last,) = watcher.stop(signal.SIGTERM)
    assert (early["status"], last["status"]) == ("early", "partial")
    assert last["value"] == sum(int(pick["id"][1:]) for pick in last["picks"]) > 0
    assert "chatter" in watcher.errors
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "_early",
        "_partial",
        "_state",
    ]


def test_a_missing_subscription_or_topic_and_a_loop_are_refused(emulator, ksieve):
    line, source = "watch coverage --id id --budget 1 --window 1s --subscription", Channel()
    for rest, words in [
        (f"{PROJECT}/subscriptions/none", "cannot use the subscription"),
        (f"{source.subscription} --topic {PROJECT}/topics/none", "cannot use the topic"),
        (f"{source.subscription} --topic {source.topic}", "would read the results"),
    ]:
        ran = ksieve(f"{line} {rest}")
        assert (ran.status, ran.out) == (2, "") and words in ran.err


def test_the_dataflow_job_is_built_without_any_connection(emulator, ksieve, monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("no connections in this test")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    line = (
        f"watch coverage --id id --budget 5 --window 1m --subscription {PROJECT}/subscriptions/s "
        "--runner DataflowRunner {} -- --dry_run --project ksieve-test --region us-central1 "
        "--temp_location gs://bucket/tmp"
    )
    ran = ksieve(line.format(f"--output gs://bucket/out --topic {PROJECT}/topics/t"))
    assert "nothing was submitted" in ran.err
    assert (ran.status, ran.out) == (0, "")
    for rest, words in [("", "give --output"), ("--output here", "cannot write to here")]:
        ran = ksieve(line.format(rest))
        assert ran.status == 2 and words in ran.err
    assert attempts == []


def test_kills_and_a_stalled_connection_lose_nothing(watch, tmp_path, monkeypatch):
    """KSIEVE_SOAK=10 makes it 100,000 messages and 20 kills."""
    scale, chance, source = int(os.environ.get("KSIEVE_SOAK", 1)), random.Random(1), Channel()
    total, kills, printed = 10_000 * scale, 2 * scale + 2 * (scale == 1), []
    line = (
        f"coverage --id id --budget 5 --window 8s --output out --subscription {source.subscription}"
    )

    def publish(share, rounds):
        for numbers in np.array_split(np.array_split(np.arange(total), kills + 2)[share], rounds):
            source.publish(*({"id": n, "items": [n % 97, n % 89]} for n in numbers.tolist()))
            time.sleep(0.1)

    with Relay(int(os.environ["PUBSUB_EMULATOR_HOST"].rpartition(":")[2])) as relay:
        monkeypatch.setenv("PUBSUB_EMULATOR_HOST", relay.address)
        for share in range(kills + 1):
            watcher = watch(line)
            while "watching" not in watcher.errors:
                assert watcher.process.poll() is None, watcher.errors
                time.sleep(0.05)
            publish(share, 10)
            if share < kills:
                # Some live long enough to close windows.
                time.sleep(chance.uniform(14, 19) if share % 4 == 2 else chance.uniform(0, 2))
                printed += watcher.kill()
        time.sleep(12)
        source.publish({"id": total, "items": [0]})
        time.sleep(0.5)
        relay.flowing.clear()
        publish(kills + 1, 10)
        time.sleep(20)
        relay.flowing.set()
        published = source.read(total + 1)
        expected = Counter(moment // 8 * 8 for moment, _ in published)
        while not printed or span_of(printed[-1])[0] < max(expected):
            printed.append(watcher.next())
        assert watcher.stop(signal.SIGINT) == []

    results = [json.loads(path.read_text()) for path in sorted(tmp_path.glob("out/2*/result.json"))]
    assert [(span_of(each)[0], each["elements"]) for each in results] == sorted(expected.items())
    assert {(each["status"], each["late_rows"]) for each in results} == {("final", 0)}
    assert len(results) > 3 and all(printed.count(each) == 1 for each in printed)
    assert not (tmp_path / "out/_dead_letters").exists()
    assert not list(tmp_path.glob("out/_state/*.arrow"))


def test_online_bounds_a_window_and_no_output_gets_a_warning(watch):
    source = Channel()
    source.publish([{"id": n, "a": list(range(n)), "b": [-n]} for n in range(1, 7)])
    watcher = watch(
        f"coverage --id id --items a,b --limit a=1 --limit b=1 --algorithm online "
        f"--window 1s --subscription {source.subscription}"
    )
    result = watcher.next()
    assert result["guarantee"] == 0.25
    assert 7 / 4 <= result["value"] <= 7 <= result["upper_bound"]
    assert "a crash loses" in watcher.errors
