"""Reads a Pub/Sub subscription on Beam's local streaming runner.

That runner's own reader takes the wall clock for its watermark, so a backlog is all late. It also
takes ten messages at a time, and holds up every timer while it waits for more. This one plugs into
the same place, which Beam keeps private: it is one reason why Beam's version is pinned.
"""

import logging
import os
import queue
import threading
import time
from contextlib import suppress
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.pvalue import PCollection
from apache_beam.runners.direct.transform_evaluator import (
    TransformEvaluatorRegistry,
    _TransformEvaluator,
)
from apache_beam.runners.direct.util import TransformResult
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MAX_TIMESTAMP, Timestamp
from google.api_core import exceptions
from google.auth.exceptions import GoogleAuthError
from google.pubsub_v1 import PublisherClient, SubscriberClient
from google.pubsub_v1.services.publisher.transports import PublisherGrpcTransport
from google.pubsub_v1.services.subscriber.transports import SubscriberGrpcTransport

from ...oracles.errors import InputError
from .messages import Message
from .watermark import Watermark
from .windows import STOP, Windowing

logger = logging.getLogger("ksieve")

_MESSAGES_PER_PULL = 1000
_PULL_SECONDS, _CALL_SECONDS, _RETRY_SECONDS, _POLL_SECONDS = 60.0, 10.0, 1.0, 0.2
_REFUSALS = (exceptions.NotFound, exceptions.PermissionDenied, exceptions.InvalidArgument)


def _connect(client: type, transport: type) -> Any:
    if host := os.environ.get("PUBSUB_EMULATOR_HOST"):
        # The library's own channel to an emulator takes 4 MB at most, less than one pull can bring.
        channel = grpc.insecure_channel(host, [("grpc.max_receive_message_length", -1)])
        return client(transport=transport(channel=channel))
    try:
        return client()
    except GoogleAuthError as error:
        raise InputError(f"no credentials for Pub/Sub: {error}") from None


def _look_up(call: Any, kind: str, name: str) -> Any:
    """None if the user may use it but not look at it, as the subscriber and publisher roles do."""
    try:
        return call(request={kind: name}, timeout=_CALL_SECONDS, retry=None)
    except exceptions.PermissionDenied:
        return None
    except _REFUSALS as error:
        raise InputError(f"cannot use the {kind} {name}: {error.message}") from None
    except exceptions.GoogleAPIError as error:
        raise OSError(f"cannot reach Pub/Sub: {error}") from None


class Subscription:
    """Pulls on a thread of its own, one batch ahead. `topic` is where results will go, if any."""

    def __init__(self, name: str, topic: str | None, windowing: Windowing) -> None:
        self._name, self._client = name, _connect(SubscriberClient, SubscriberGrpcTransport)
        found = _look_up(self._client.get_subscription, "subscription", name)
        if topic:
            with _connect(PublisherClient, PublisherGrpcTransport) as publisher:
                _look_up(publisher.get_topic, "topic", topic)
            if found and found.topic == topic:
                raise InputError(f"{name} would read the results that go to {topic}")
        self._pulled: queue.Queue[Any] = queue.Queue()
        self._puller: threading.Thread | None = None
        self._watermark, self._is_cut_off = Watermark(windowing.deadline), False
        self._failure: Exception | None = None
        self.stopping = False

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.transport.close()

    def stop(self) -> None:
        self.stopping = True

    def take(self) -> tuple[list[Message], int]:
        """The next messages, now acknowledged, and the watermark. Waits only a moment."""
        if self._failure:  # The runner tries a failed step again.
            raise self._failure
        if self._puller is None:
            self._pull_ahead(0)
        try:
            received = self._pulled.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            received = []
        else:
            received = self._accept(received)
        messages = [_message(each.message) for each in received]
        if self._is_cut_off:
            return messages, self._watermark.hold(time.time())
        return messages, self._watermark.after([each.published for each in messages], time.time())

    def _accept(self, pulled: Any) -> list[Any]:
        if isinstance(pulled, _REFUSALS):
            self._failure = InputError(f"cannot read {self._name}: {pulled.message}")
            raise self._failure
        failed = isinstance(pulled, Exception)
        if failed and not self._is_cut_off:
            logger.warning("cannot read %s, and will keep trying: %s", self._name, pulled)
        self._is_cut_off = failed
        self._pull_ahead(_RETRY_SECONDS * failed)
        if failed or not pulled:
            return []
        request = {"subscription": self._name, "ack_ids": [each.ack_id for each in pulled]}
        with suppress(exceptions.GoogleAPIError):  # They come again, which does no harm.
            self._client.acknowledge(request=request, timeout=_CALL_SECONDS)
        return pulled

    def _pull_ahead(self, delay: float) -> None:
        self._puller = threading.Timer(delay, self._pull)
        self._puller.daemon = True
        self._puller.start()

    def _pull(self) -> None:
        request = {"subscription": self._name, "max_messages": _MESSAGES_PER_PULL}
        try:
            response = self._client.pull(request=request, timeout=_PULL_SECONDS, retry=None)
            self._pulled.put(list(response.received_messages))
        except exceptions.DeadlineExceeded:
            self._pulled.put([])
        except Exception as error:  # For `take` to judge.
            self._pulled.put(error)


def _message(received: Any) -> Message:
    published = Timestamp.from_utc_datetime(received.publish_time).micros
    return Message(received.data, published, received.message_id, dict(received.attributes))


class ReadSubscription(beam.PTransform):
    """The start of a pipeline -> `Message`s and, once the subscription is `stopping`, `STOP`."""

    def __init__(self, subscription: Subscription) -> None:
        super().__init__()
        self.subscription = subscription

    def get_windowing(self, inputs: Any) -> Any:
        return beam.Windowing(GlobalWindows())

    def expand(self, input_or_inputs: Any) -> Any:
        return PCollection(input_or_inputs.pipeline, is_bounded=False)


class _Reader(_TransformEvaluator):
    """The runner calls it whenever all that it gave before has been processed."""

    def process_element(self, element: Any) -> None:
        pass

    def finish_bundle(self) -> TransformResult:
        context, (output,) = self._evaluation_context, self._outputs
        transform: Any = self._applied_ptransform.transform
        bundle, subscription = context.create_bundle(output), transform.subscription
        if subscription.stopping:
            # Its early timestamp holds back the timers, which would call the windows final.
            bundle.output(GlobalWindows.windowed_value(STOP, Timestamp(0)))
            return TransformResult(self, [bundle], [], None, {None: MAX_TIMESTAMP})
        messages, watermark = subscription.take()
        for message in messages:
            stamp = Timestamp(micros=message.published)
            bundle.output(GlobalWindows.windowed_value(message, stamp))
        again = context.create_bundle(self._applied_ptransform.inputs[0])
        return TransformResult(self, [bundle], [again], None, {None: Timestamp(micros=watermark)})


TransformEvaluatorRegistry._test_evaluators_overrides[ReadSubscription] = _Reader
