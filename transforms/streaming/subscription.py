"""Reads a Pub/Sub subscription on Beam's local streaming runner.

That runner's own reader takes the wall clock for its watermark, so a backlog is all late. It also
takes ten messages at a time, and holds up every timer while it waits for more. This one plugs into
the same place, which Beam keeps private: it is one reason why Beam's version is pinned.
"""

import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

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
from .intake import Intake, Journal
from .messages import Message
from .watermark import Watermark
from .windows import STOP, Windowing

logger = logging.getLogger("ksieve")

_MESSAGES_PER_PULL = 1000
_PULL_SECONDS, _CALL_SECONDS, _RETRY_SECONDS, _POLL_SECONDS = 60.0, 10.0, 1.0, 0.2
_LONGEST_LEASE_SECONDS = 600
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


class _Answer(NamedTuple):
    """A pull's messages or error, and a time at which the connection then worked."""

    received: Any
    time: float


class Subscription:
    """Pulls on threads of its own, one batch ahead. `topic` is where results will go, if any.

    A pull may wait long for messages, and one that hangs looks the same. So while it waits, others
    that return at once show whether Pub/Sub is there.
    """

    def __init__(
        self,
        name: str,
        topic: str | None,
        windowing: Windowing,
        journal: Callable[[], Journal | None],
    ) -> None:
        self._name, self._client = name, _connect(SubscriberClient, SubscriberGrpcTransport)
        found = _look_up(self._client.get_subscription, "subscription", name)
        self._topic, self._publisher = (
            topic,
            topic and _connect(PublisherClient, PublisherGrpcTransport),
        )
        if topic:
            _look_up(self._publisher.get_topic, "topic", topic)  # pyright: ignore
            if found and found.topic == topic:
                raise InputError(f"{name} would read the results that go to {topic}")
        self.journal = journal()
        self.intake, self._watermark = (
            Intake(windowing, self.journal),
            Watermark(windowing.deadline),
        )
        self._lease = _lease_seconds(found)
        # What an earlier run had pulled, or a failed call, comes again only when its lease ends.
        self._is_cut_off, self._held_until = bool(self.journal and self.journal.was_used), 0.0
        self._answers: queue.Queue[_Answer] = queue.Queue(1)
        self._mark, self._heard, self._asked = 0, 0.0, math.inf
        self._failure: Exception | None = None
        self._is_pulling = self._has_warned = self.stopping = False

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for client in filter(None, (self._client, self._publisher)):
            client.transport.close()  # pyright: ignore

    def stop(self) -> None:
        self.stopping = True

    def publish(self, data: bytes) -> None:
        if self._publisher:
            self._publisher.publish(request={"topic": self._topic, "messages": [{"data": data}]})  # pyright: ignore

    def take(self) -> tuple[list[Message], int]:
        """The next messages, now stored and acknowledged, and the watermark. It hardly waits."""
        if self._failure:  # The runner tries a failed step again.
            raise self._failure
        try:
            return self._take(), self._mark
        except Exception as error:
            self._failure = error
            raise

    def _take(self) -> list[Message]:
        if not self.intake.is_settled(self._mark):
            time.sleep(_POLL_SECONDS / 10)
            return []
        if not self._is_pulling:
            if messages := self.intake.replayed():
                self._watermark.hold([each.published for each in messages], self._heard)
                return messages
            self._is_pulling = True
            for work in (self._pull_on, self._probe_on):
                threading.Thread(target=work, daemon=True).start()
        try:
            received, heard = self._answers.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return []
        if isinstance(received, Exception):
            self._failed(received)
            return []
        if self._is_cut_off:
            self._is_cut_off, self._held_until = False, time.time() + self._lease
        self._heard, self._has_warned = max(self._heard, heard), False
        messages = self.intake.admit([_message(each.message) for each in received])
        self._acknowledge([each.ack_id for each in received])
        is_held = self._is_cut_off or self._heard < self._held_until
        advance = self._watermark.hold if is_held else self._watermark.after
        self._mark = advance([each.published for each in messages if not each.is_late], self._heard)
        return messages

    def _failed(self, error: Exception) -> None:
        if isinstance(error, _REFUSALS):
            raise InputError(f"cannot read {self._name}: {error.message}")
        if not self._has_warned:
            logger.warning("cannot reach %s, so windows stay open: %s", self._name, error)
        self._is_cut_off = self._has_warned = True

    def _acknowledge(self, ack_ids: list[str]) -> None:
        request = {"subscription": self._name, "ack_ids": ack_ids}
        try:
            if ack_ids:
                self._client.acknowledge(request=request, timeout=_CALL_SECONDS, retry=None)
        except exceptions.GoogleAPIError:  # They come again, and are known by their ids.
            self._is_cut_off = True

    def _pull_on(self) -> None:
        while not self.stopping:
            self._asked = time.time()
            answer, self._asked = self._pull(_PULL_SECONDS, False), math.inf
            is_idle = time.time() - self._heard < 3 * _RETRY_SECONDS
            if not (isinstance(answer.received, exceptions.DeadlineExceeded) and is_idle):
                self._answers.put(answer)
            if isinstance(answer.received, Exception) or not answer.received:
                time.sleep(_POLL_SECONDS)

    def _probe_on(self) -> None:
        while not self.stopping:
            time.sleep(_RETRY_SECONDS / 2)
            if time.time() - self._asked > _RETRY_SECONDS / 2:
                self._answers.put(self._pull(_CALL_SECONDS, True))

    def _pull(self, seconds: float, at_once: bool) -> _Answer:
        request = {"subscription": self._name, "max_messages": _MESSAGES_PER_PULL}
        began, request["return_immediately"] = time.time(), at_once
        try:
            response = self._client.pull(request=request, timeout=seconds, retry=None)
        except Exception as error:  # For `take` to judge.
            return _Answer(error, began)
        received = list(response.received_messages)
        return _Answer(received, time.time() if received else began)


def _lease_seconds(found: Any) -> float:
    """How long a message that was pulled but not acknowledged stays away."""
    if found is None:
        return _LONGEST_LEASE_SECONDS
    backoff = found.retry_policy.minimum_backoff if "retry_policy" in found else None
    return (found.ack_deadline_seconds or 10) + (backoff.total_seconds() if backoff else 0)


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
            subscription.intake.is_settled(0)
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
