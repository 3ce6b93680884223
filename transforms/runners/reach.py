"""Makes sure that workers can reach what a job needs, or says in one message what they cannot."""

import io
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import cloudpickle

from ...engine.log_filters import muted
from ...engine.stages import Job
from ...formats.files import File
from ...formats.scratch import NO_SPACE, Scratch
from ...oracles.errors import InputError
from ..packets import Serializer
from .config import RunnerConfig, is_private

_MARK = "mark"
_UNREACHABLE = "a worker cannot reach the temporary folder"
_WORKER_LOG = "apache_beam.runners.worker.sdk_worker"
_NO_KSIEVE = "No module named 'ksieve"


def scratch_for(config: RunnerConfig, output: str | None) -> Scratch:
    """The job's scratch folder, which is known to be writable and holds a mark for workers."""
    parent = config.given["temp_location"]
    if not parent and config.is_remote:
        if not output:
            raise InputError(
                f"{config.name}'s workers hand results back through a folder that they share with "
                "this machine: give --output, or -- --temp_location URL"
            )
        parent = _beside(output)
    # Without a gs:// place of ours, Beam would go and create a bucket.
    if config.is_a("DataflowRunner") and not parent.startswith("gs://"):
        raise InputError(
            f"Dataflow's workers cannot use {parent}; give -- --temp_location gs://BUCKET/FOLDER"
        )
    if config.is_dry_run and not config.given["temp_location"]:
        raise InputError("--dry_run needs --temp_location gs://BUCKET/FOLDER; it is not contacted")
    if config.in_containers and is_private(parent):
        raise InputError(
            f"workers in containers cannot see {parent}; give -- --temp_location URL, with a place "
            "in an object store"
        )
    scratch = Scratch.under(None if config.is_dry_run else parent, hidden=bool(parent))
    try:
        scratch.save(_MARK, None)
    except Exception as error:  # Each fsspec backend has errors of its own.
        raise InputError(
            f"cannot write temporary files under {parent or scratch.url}: {error}"
        ) from error
    return scratch


def _beside(output: str) -> str:
    output = output.removeprefix("file://")
    if "://" not in output:
        return os.path.dirname(os.path.abspath(os.path.expanduser(output)))
    protocol, _, path = output.rstrip("/").partition("://")
    return f"{protocol}://{path.rpartition('/')[0] or path}"


def input_urls(job: Job, scratch: Scratch) -> list[str]:
    """The users' files that workers will open. The launcher has already read all others."""
    urls: set[str] = set()

    class Finder(cloudpickle.Pickler):
        def persistent_id(self, obj: Any) -> None:
            if isinstance(obj, File) and not obj.url.startswith(scratch.url):
                urls.add(obj.url)

    Finder(io.BytesIO()).dump(job)
    return sorted(urls)


def refuse_private(urls: list[str], config: RunnerConfig) -> None:
    for url in filter(is_private, urls):
        raise InputError(
            f"{config.name}'s workers run in containers and cannot see {url}; copy the input to "
            "an object store and give its URL"
        )


class CheckedSerializer(Serializer):
    """Stops a worker that has another folder at the scratch folder's path, or none."""

    def unpack(self, packet: bytes) -> Any:
        _require_mark(self.scratch)
        return super().unpack(packet)


@lru_cache(maxsize=16)
def _require_mark(scratch: Scratch) -> None:
    try:
        scratch.read(_MARK)
    except (FileNotFoundError, PermissionError, NotADirectoryError, ImportError) as error:
        raise InputError(unreachable(scratch)) from error
    except Exception as error:
        if "credentials" not in f"{type(error).__name__} {error}".lower():
            raise  # Perhaps a passing fault, which the runner should retry.
        raise InputError(unreachable(scratch)) from error


def unreachable(scratch: Scratch) -> str:
    return (
        f"{_UNREACHABLE} {scratch.url}; give -- --temp_location URL, "
        "with a place that this machine and all workers can read and write"
    )


@contextmanager
def plain_failures(scratch: Scratch) -> Iterator[None]:
    """These faults cannot come back by file, so they are found in the runner's own report."""
    plain = {
        _UNREACHABLE: unreachable(scratch),
        _NO_KSIEVE: "a worker lacks ksieve; install this version of it on every worker",
        NO_SPACE: scratch.no_space,
    }

    def is_known(record: logging.LogRecord) -> bool:
        text = f"{record.getMessage()} {record.exc_info and record.exc_info[1]}"
        return any(sign in text for sign in plain)

    try:
        with muted(is_known, "", "apache_beam.runners.common", _WORKER_LOG):
            yield
    except Exception as error:
        for sign, message in plain.items():
            if sign in str(error):
                raise InputError(message) from error
        raise
