"""Starts and stops a streaming pipeline, on the two runners that can read Pub/Sub."""

import logging
import queue
import threading
from collections.abc import Callable
from typing import Any

import apache_beam as beam

from ...engine.handles import ProcessLocal
from ...engine.log_filters import muted
from ...oracles.errors import InputError
from .messages import Message
from .windows import Watched

logger = logging.getLogger("ksieve")


class LocalHandle(ProcessLocal):
    """A handle for a job that runs in this process."""

    def __init__(self, watched: Watched) -> None:
        super().__init__()
        self._watched = watched

    def get(self) -> Watched:
        return self._watched


# They log a traceback for each of four tries, and then the error is raised anyway.
@muted(lambda _: True, "apache_beam.runners.common", "apache_beam.runners.direct.executor")
def run_until_stopped(pipeline: beam.Pipeline, stop: Callable[[], None]) -> None:
    """A first interrupt calls `stop` and lets the job end. A second one does not wait."""
    ended: queue.Queue[Exception | None] = queue.Queue()

    def run() -> None:
        try:
            pipeline.run().wait_until_finish()
        except Exception as error:
            ended.put(error)
        else:
            ended.put(None)

    try:
        # Not on this thread, where an interrupt would make the runner drop its state.
        threading.Thread(target=run, daemon=True).start()
        failure = _wait(ended)
    except KeyboardInterrupt:
        stop()
        logger.info("stopping after the open windows are reported; Ctrl-C again does not wait")
        failure = _wait(ended)
    if failure:
        # Beam wraps a step's error, and the command line tells these two by their types.
        own = failure.__context__
        raise own if isinstance(own, OSError | InputError) else failure


def _wait(ended: queue.Queue[Exception | None]) -> Exception | None:
    while True:
        try:
            return ended.get(timeout=0.2)  # A signal that another thread took would not wake it.
        except queue.Empty:
            continue


class ReadOnDataflow(beam.PTransform):
    """The start of a pipeline -> `Message`s, by Dataflow's own reader."""

    def __init__(self, subscription: str) -> None:
        super().__init__()
        self._subscription = subscription

    def expand(self, input_or_inputs: Any) -> Any:
        from apache_beam.io.gcp.pubsub import ReadFromPubSub

        read = ReadFromPubSub(subscription=self._subscription, with_attributes=True)
        return input_or_inputs | read | beam.Map(_message)


def _message(read: Any, published: Any = beam.DoFn.TimestampParam) -> Message:
    return Message(read.data or b"", published.micros, read.message_id or "", read.attributes or {})
