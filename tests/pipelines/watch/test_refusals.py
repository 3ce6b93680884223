import sys

import pytest

STREAM = "--subscription projects/a-project/subscriptions/s --window 60s"
USUAL = f"--id id --budget 2 {STREAM}"


@pytest.fixture(autouse=True)
def without_the_gcp_extra(monkeypatch):
    """So that a job which is wrongly let through still cannot start."""
    monkeypatch.setitem(sys.modules, "google.cloud.pubsub", None)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"coverage {USUAL}", "install ksieve[gcp]"),
        (f"coverage {USUAL} --algorithm auto", "install ksieve[gcp]"),
        (f"coverage {USUAL} --boost", "--boost needs another pass"),
        (f"coverage {USUAL} --certify", "--certify needs another pass"),
        (f"coverage {USUAL} --shuffle", "--shuffle needs another pass"),
        (f"coverage {USUAL} --include picks.csv", "--include needs another pass"),
        (f"coverage {USUAL} --algorithm auto:passes=2", "read only once"),
        (f"coverage {USUAL} --algorithm greedy", "read only once"),
        (f"coverage {USUAL} --algorithm dstream --cost c", "cannot honour costs"),
        (f"coverage {USUAL} --noise max-value:0.1", "use select or compare"),
        (f"coverage {USUAL} --item word", "send each whole"),
        (f"influence --budget 2 {STREAM}", "needs its whole input"),
        (f"entropy --budget 2 {STREAM}", "needs its whole input"),
        (f"facility {USUAL}", "--reference FILE"),
        (f"facility {USUAL} --reference 100", "--reference FILE"),
        (f"coverage --budget 2 {STREAM}", "give --id"),
        (f"coverage {USUAL} --budget 0", "no room"),
        (f"coverage {USUAL} --runner FlinkRunner", "FlinkRunner cannot read Pub/Sub"),
        (f"coverage {USUAL} --runner inprocess", "inprocess cannot read Pub/Sub"),
        ("coverage --id id --budget 2", "give --subscription and --window"),
        (f"coverage {USUAL} --subscription s", "projects/PROJECT/subscriptions/NAME"),
        (f"coverage {USUAL} --topic t", "projects/PROJECT/topics/NAME"),
        (f"coverage {USUAL} --window 60", "--window must be a time"),
        (f"coverage {USUAL} --window 0s", "--window must be a time"),
        (f"coverage {USUAL} --early 1m", "shorter than --window"),
    ],
)
def test_what_a_stream_cannot_serve_is_refused(ksieve, line, words):
    ran = ksieve(f"watch {line}")
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_help_shows_only_flags_that_work(ksieve):
    out = ksieve("watch coverage --help").out
    assert "--lateness" in out and "auto:passes=1" in out
    assert "--boost" not in out and "--include" not in out
