"""A server with a login and a port, which a file system's own names leave out."""

import logging
import threading

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.formats.files import File, _is_data
from ksieve.oracles.errors import hidden
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

SECRET = "hunter2"


@pytest.fixture
def server(tmp_path, caplog):
    caplog.set_level(logging.WARNING, "pyftpdlib")
    (root := tmp_path / "root").mkdir()
    for day, items in ((1, [[1, 2]]), (2, [[3], [4, 5, 6]])):
        (root / f"in/day={day}").mkdir(parents=True)
        pq.write_table(pa.table({"items": items}), root / f"in/day={day}/part.parquet")
    (root / "bad.csv").write_text("items,cost\n1 2,1\n3,free\n")
    handler = type(
        "Handler", (FTPHandler,), {"authorizer": DummyAuthorizer(), "auth_failed_timeout": 0}
    )
    handler.authorizer.add_user("me", SECRET, str(root), perm="elradfmw")
    ftp, stopped = FTPServer(("127.0.0.1", 0), handler, IOLoop()), threading.Event()

    def serve():
        while not stopped.is_set():
            ftp.ioloop.loop(0.01, blocking=False)
        ftp.close_all()

    (thread := threading.Thread(target=serve)).start()
    yield f"ftp://me:{SECRET}@127.0.0.1:{ftp.address[1]}", root
    stopped.set()
    thread.join()


@pytest.mark.parametrize("runner", ["inprocess", "DirectRunner"])
@pytest.mark.parametrize("path", ["in", "in/", "in/*/part.parquet"])
def test_folders_and_globs_are_read_and_a_new_folder_is_written(ksieve, server, path, runner):
    url, root = server
    line = (
        f"select coverage {url}/{path} --budget 2 --json --output {url}/new/out --runner {runner}"
    )
    runs = [ksieve(line, *more) for more in ([], [], ["--skip-existing"])]
    assert [ran.json["value"] for ran in runs] == [5] * 3
    written = b"".join(each.read_bytes() for each in (root / "new/out").iterdir())
    assert b"127.0.0.1" in written and SECRET.encode() not in written
    assert not any(SECRET in ran.err + ran.out for ran in runs)


def test_no_message_holds_the_password(ksieve, server):
    url, root = server
    bad = f"{url}/bad.csv --items items --cost cost"
    for rest in (
        f"{url}/none",
        bad,
        f"{url}/in --output {url.replace('me:', 'you:')}/out",
        f"{url}/in --costs {url}/bad.csv",
    ):
        ran = ksieve(f"select coverage --budget 1 --runner inprocess {rest}")
        assert ran.status == 2 and "***@127.0.0.1" in ran.err and SECRET not in ran.err
    ran = ksieve(
        f"select coverage --budget 1 --runner inprocess {bad} --skip-bad-rows --output {url}/o"
    )
    assert ran.status == 0 and SECRET not in ran.err + ran.out
    assert SECRET not in str(pq.read_table(root / "o/bad_rows.parquet").to_pylist())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("at sftp://me:p/a@ss@host:22/x: no", "at sftp://***@host:22/x: no"),
        ("https://token@host/a.csv?sig=abc&se=1, row 2", "https://***@host/a.csv?***, row 2"),
        ("s3://bucket/part-?.parquet", None),
        ("hdfs://host:8020/mail/me@example.org", None),
    ],
)
def test_only_secrets_are_hidden(text, expected):
    assert hidden(text) == (expected or text)


def test_paths_of_windows_have_partitions_and_hidden_folders():
    assert File("", r"C:\data\day=1\shop=a\part.parquet", 0, "").partitions == {
        "day": "1",
        "shop": "a",
    }
    assert _is_data(r"\day=1\part.parquet")
    assert not _is_data(r"\day=1\_temporary\part.parquet")
