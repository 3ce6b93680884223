"""Prism, Dask and an S3 server on this machine, or the user's own cluster in their place."""

import os
import shlex
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import fsspec
import pytest
from runners import cases, loopback
from runners.installs import OFFLINE, PIP, Install, copy_project
from runners.services import HERE, ROOT, free_port, lacking, need, running

OWN_RUNNER = os.environ.get("KSIEVE_RUNNER")


@dataclass(frozen=True)
class Cluster:
    runner: str
    options: list[str]

    def flags(self, temporary=None):
        place = [f"--temp_location={temporary}"] if temporary else []
        return ["--runner", self.runner, "--", *self.options, *place]


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    cases.cut_small(monkeypatch)


@pytest.fixture(autouse=True)
def nothing_leaves_this_machine(monkeypatch):
    strays = [] if OWN_RUNNER else loopback.confine(monkeypatch.setattr)
    yield
    assert strays == []


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("project"))
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder / "dist", folder], check=True)
    return next(folder.glob("dist/*.whl"))


@pytest.fixture(scope="session")
def installed(wheel, tmp_path_factory):
    need("s3fs")
    return Install.of(wheel, tmp_path_factory.mktemp("env"), ["s3"]).with_compiled_kernels()


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    """Servers that start after it inherit its address and its made-up keys."""
    need("moto", "flask", "s3fs")
    port = free_port()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "made-up",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1,localhost",
    }
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        with running(command, tmp_path_factory.mktemp("s3"), port):
            yield


@pytest.fixture
def bucket(s3_server):
    url = f"s3://test-{uuid.uuid4().hex}"
    fsspec.filesystem("s3").mkdir(url)
    return url


@pytest.fixture(scope="session")
def prism_server(tmp_path_factory):
    places = [str(ROOT / ".tools"), os.environ["PATH"], os.path.expanduser("~/go/bin")]
    program = shutil.which("prism", path=os.pathsep.join(places)) or lacking("Prism")
    port = free_port()
    command = [program, "--job_port", port, "--serve_http=false"]
    with running(command, tmp_path_factory.mktemp("prism"), port):
        yield f"127.0.0.1:{port}"


@pytest.fixture(scope="session")
def prism(prism_server, installed, s3_server, tmp_path_factory):
    """Prism, addressed as Flink would be. Its workers have only the wheel, and their own folder."""
    port = free_port()
    command = [installed.python, "-P", HERE / "worker_pool.py", port]
    with running(command, tmp_path_factory.mktemp("pool"), port, installed.env):
        workers = ["--environment_type=EXTERNAL", f"--environment_config=127.0.0.1:{port}"]
        yield Cluster("FlinkRunner", [f"--job_endpoint={prism_server}", *workers])


class DaskWorkers:
    def __init__(self, address, folder, stack):
        self.address, self.folder, self._stack, self.processes = address, Path(folder), stack, []

    def make_two(self):
        from distributed import Client

        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, "--no-nanny"]
        command += ["--host=127.0.0.1", "--nthreads=1", "--preload", HERE / "dask_spy.py"]
        command += ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        env = os.environ | {"LOOPBACK_GUARD": str(HERE / "loopback.py")}
        self.processes = [each for each in self.processes if each.poll() is None]
        while len(self.processes) < 2:
            self.processes.append(self._stack.enter_context(running(command, self.folder, env=env)))
        with Client(self.address) as client:
            client.wait_for_workers(2, timeout=120)
        (self.folder / "reads").write_text("")

    def reads(self):
        """(process, pass, first row) for each split read since `make_two`."""
        lines = (self.folder / "reads").read_text().splitlines()
        return [tuple(map(int, line.split())) for line in lines]


@pytest.fixture(scope="session")
def dask_workers(s3_server, tmp_path_factory):
    need("distributed")
    port, folder = free_port(), tmp_path_factory.mktemp("dask")
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host=127.0.0.1"]
    command += ["--port", port, "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with running(command, folder, port), ExitStack() as stack:
        yield DaskWorkers(f"tcp://127.0.0.1:{port}", folder, stack)


@pytest.fixture
def dask(dask_workers):
    dask_workers.make_two()
    return Cluster("DaskRunner", [f"--dask_client_address={dask_workers.address}"])


@pytest.fixture(params=["own"] if OWN_RUNNER else ["prism", "dask"])
def cluster(request):
    if OWN_RUNNER:
        return Cluster(OWN_RUNNER, shlex.split(os.environ.get("KSIEVE_BEAM_OPTIONS", "")))
    return request.getfixturevalue(request.param)


@pytest.fixture
def storage(tmp_path):
    """An empty folder that the cluster's workers can reach."""
    if not OWN_RUNNER:
        yield str(tmp_path / "storage")
        return
    if not os.environ.get("KSIEVE_STORAGE"):
        pytest.fail("a cluster of your own needs STORAGE, a URL that its workers can reach")
    url = f"{os.environ['KSIEVE_STORAGE'].rstrip('/')}/ksieve-test-{uuid.uuid4().hex}"
    yield url
    filesystem, path = fsspec.url_to_fs(url)
    if filesystem.exists(path):
        filesystem.rm(path, recursive=True)
