"""Waits for a job that has been submitted, and cancels it if the wait is interrupted."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from apache_beam.runners.runner import PipelineState

from ...oracles.errors import JobLost
from .config import RunnerConfig

logger = logging.getLogger("ksieve")

_POLL_SECONDS, _LONGEST_POLL_SECONDS, _MOST_FAILED_POLLS = 5, 60, 30


def run_to_its_end(pipeline: Any, config: RunnerConfig) -> Any:
    result: Any = None
    with _own_interrupts() as take_back:
        try:
            result = pipeline.run()
            take_back()
            if config.is_a("DataflowRunner") and not config.is_dry_run:
                logger.info("%s", submitted(result, config))
                _poll(result, config)
            result.wait_until_finish()
        except KeyboardInterrupt:
            with suppress(Exception):
                result.cancel()
            raise
    return result


def submitted(result: Any, config: RunnerConfig) -> str:
    job, given = result.job_id(), config.given
    url = f"https://console.cloud.google.com/dataflow/jobs/{given['region']}/{job}"
    return f"submitted job {job}: {url}?project={given['project']}"


@contextmanager
def _own_interrupts() -> Iterator[Any]:
    """Beam's handler of Ctrl-C stops the job server that it started, which then cancels nothing."""
    is_main = threading.current_thread() is threading.main_thread()
    own = signal.getsignal(signal.SIGINT) if is_main else None

    def take_back() -> None:
        if own is not None:
            signal.signal(signal.SIGINT, own)

    try:
        yield take_back
    finally:
        take_back()


def _poll(result: Any, config: RunnerConfig) -> None:
    """Until the job has ended. Beam's own wait gives up at the first 429, as if the job had."""
    failures = 0
    while True:
        try:
            state, failures = result.state, 0
        except Exception as error:
            if (failures := failures + 1) == _MOST_FAILED_POLLS:
                said = f"Dataflow does not say how the job is ({error}), and it may run on"
                raise JobLost(f"{said}; {submitted(result, config)}") from error
        else:
            if state == PipelineState.DONE:
                return
            if PipelineState.is_terminal(state):
                raise RuntimeError(
                    f"its state is {state}{_last_error(result)}; {submitted(result, config)}"
                )
        time.sleep(min(_POLL_SECONDS * 2**failures, _LONGEST_POLL_SECONDS))


def _last_error(result: Any) -> str:
    """A worker's own words tell a full or unseen temporary folder from other faults."""
    said, token = [], None
    with suppress(Exception):
        while True:
            messages, token = result._runner.dataflow_client.list_messages(
                result.job_id(), page_token=token, minimum_importance="JOB_MESSAGE_ERROR"
            )
            said += [each.message_text for each in messages]
            if not token:
                break
    tracebacks = [each for each in said if "Traceback" in each]
    return f": {(tracebacks or said)[-1]}" if said else ""
