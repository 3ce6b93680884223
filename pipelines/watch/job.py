"""Builds the job of `ksieve watch`, and runs it here or submits it to Dataflow."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any

import apache_beam as beam

from ...engine.handles import ProcessLocal
from ...formats.scratch import Scratch
from ...oracles.errors import InputError, hidden
from ...transforms.runners.config import RunnerConfig
from ...transforms.runners.reach import scratch_for
from ...transforms.runners.shipping import build_wheel
from ...transforms.runners.submit import log_dry_run
from ...transforms.runners.waiting import submitted
from ...transforms.streaming.running import (
    LocalHandle,
    ReadOnDataflow,
    run_until_stopped,
)
from ...transforms.streaming.windows import FINAL, Handle, SelectInWindows, Watched, WindowResult
from ..output.folder import check_output, local_path
from .journal import FileJournal
from .output import as_json, folder_of, print_result, stored_json, write_dead_letter, write_result
from .plan import plan_watch
from .settings import Outlets

logger = logging.getLogger("ksieve")


def watch(
    objective: Any, options: Mapping[str, Any], beam_options: Sequence[str], in_json: bool
) -> None:
    watched, stream, outlets = plan_watch(objective, options)
    assert stream.subscription is not None
    try:
        import_module("google.cloud.pubsub")
    except ImportError:
        raise InputError("watch needs Google's Pub/Sub client: install ksieve[gcp]") from None
    config = RunnerConfig.of(outlets.runner, beam_options)
    if outlets.is_local:
        _run_here(watched, stream.subscription, outlets, config, in_json)
    else:
        _submit(watched, stream.subscription, outlets, config)


def _run_here(
    watched: Watched, name: str, outlets: Outlets, config: RunnerConfig, in_json: bool
) -> None:
    from ...transforms.streaming.subscription import ReadSubscription, Subscription

    # Like any scratch folder, it is not made until there is something to put in it.
    letters = outlets.letter_folder or f"{Scratch.under().url}-dead-letters"
    for folder in filter(None, (outlets.output, letters)):
        check_output(folder)
    handle, pipeline = LocalHandle(watched), config.pipeline(streaming=True)
    output, windowing = outlets.output, watched.windowing
    journal = partial(FileJournal, output, name, windowing) if output else lambda: None
    with Subscription(name, outlets.topic, windowing, journal) as subscription:
        messages = pipeline | "Read" >> ReadSubscription(subscription)
        delivery = _LocalDelivery(subscription, output, in_json)
        _ = _select(messages, handle, letters) | "Deliver" >> beam.Map(_deliver, delivery)
        if not output:
            logger.warning("without --output, a crash loses the messages of the open windows")
        logger.info("watching %s; Ctrl-C stops", name)
        run_until_stopped(pipeline, subscription.stop)


class _LocalDelivery(ProcessLocal):
    def __init__(self, subscription: Any, output: str | None, in_json: bool) -> None:
        super().__init__()
        self._subscription, self._output, self._in_json = subscription, output, in_json

    def deliver(self, window: WindowResult) -> None:
        """A result that an earlier run wrote stands. That run may not have published it."""
        subscription, output = self._subscription, self._output
        if output and window.start in subscription.journal.finished:
            if window.status == FINAL:
                subscription.publish(stored_json(folder_of(output, window.start)).rstrip())
        else:
            if output:
                write_result(window, output)
            print_result(window, self._in_json)
            subscription.publish(as_json(window))
        if window.status == FINAL:
            subscription.intake.delivered(window.start)


def _deliver(window: WindowResult, delivery: _LocalDelivery) -> None:
    delivery.deliver(window)


def _submit(watched: Watched, name: str, outlets: Outlets, config: RunnerConfig) -> None:
    letters = outlets.letter_folder
    if not letters or not (outlets.output or outlets.topic):
        raise InputError("on Dataflow give --output, or both --topic and --dead-letters")
    folders = [folder for folder in (outlets.output, letters) if folder]
    for folder in filter(local_path, folders):
        raise InputError(f"Dataflow's workers cannot write to {folder}; give a gs:// URL")
    if not config.given["temp_location"]:
        raise InputError("on Dataflow give -- --temp_location gs://BUCKET/FOLDER")
    scratch = scratch_for(config, None)
    try:
        for folder in () if config.is_dry_run else folders:
            check_output(folder)
        with tempfile.TemporaryDirectory(prefix="ksieve-") as staging:
            urls = [*folders, config.given["temp_location"]]
            wheel = [f"--extra_package={build_wheel(staging, urls)}"] if config.lacks_ksieve else []
            pipeline = config.pipeline(wheel, streaming=True)
            messages = pipeline | "Read" >> ReadOnDataflow(name)
            _deliver_on_dataflow(_select(messages, scratch.store(watched, True), letters), outlets)
            result: Any = pipeline.run()
    except InputError:  # After any other failure the job may be running, and needs the folder.
        scratch.remove()
        raise
    if config.is_dry_run:
        scratch.remove()
        log_dry_run(result)
    else:
        logger.info("%s; it needs %s while it runs", submitted(result, config), hidden(scratch.url))


def _select(messages: Any, watched: Handle, letters: str) -> Any:
    results, dead = messages | "ksieve" >> SelectInWindows(watched)
    _ = dead | "Dead letters" >> beam.Map(write_dead_letter, letters)
    return results


def _deliver_on_dataflow(results: Any, outlets: Outlets) -> None:
    # A retry may see another order of arrival, so a result is fixed before it is written.
    results = results | "Fix" >> beam.Reshuffle()
    if outlets.output:
        results = results | "Write" >> beam.Map(write_result, outlets.output)
    if outlets.topic:
        from apache_beam.io.gcp.pubsub import WriteToPubSub

        _ = results | "JSON" >> beam.Map(as_json) | "Publish" >> WriteToPubSub(outlets.topic)
