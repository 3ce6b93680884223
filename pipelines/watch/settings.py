"""The options of `ksieve watch`."""

import re
from dataclasses import dataclass

from ...oracles.errors import InputError
from ..options import option, require

#: Options of `select` that a stream cannot serve. They are known so that the refusal can say why.
NEED_MORE_PASSES = ("boost", "boost_epsilon", "certify", "shuffle", "include", "quota", "until")
ONE_PASS_OF_AUTO = "auto:passes=1"

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_LONGEST = 366 * 86400
_RESOURCE = r"projects/[a-z][-a-z0-9:.]{4,61}[a-z0-9]/%s/[^/\s]+"


def micros(name: str, text: str, least: int = 1) -> int:
    found = re.fullmatch(r"([0-9]{1,9})([smhd])", "0s" if text == "0" else text)
    seconds = int(found[1]) * _SECONDS[found[2]] if found else -1
    allowed = f"a time such as 30s, 5m, 1h or 1d, from {least}s to 366d"
    require(least <= seconds <= _LONGEST, name, allowed, text)
    return seconds * 1_000_000


def _require_resource(name: str, value: str) -> None:
    holds = bool(re.fullmatch(_RESOURCE % f"{name}s", value))
    require(holds, name, f"projects/PROJECT/{name}s/NAME", value)


@dataclass(frozen=True)
class Stream:
    """What is read, and how it is cut into windows."""

    subscription: str | None = option(None, "As projects/PROJECT/subscriptions/NAME.", "S")
    window: str | None = option(None, "The length of a window, such as 60s, 5m or 1h.", "TIME")
    lateness: str = option("0s", "How much longer a window waits for stragglers.", "TIME")
    early: str | None = option(None, "Also give a window's selection so far, this often.", "TIME")

    def __post_init__(self) -> None:
        if self.subscription is None or self.window is None:
            raise InputError("give --subscription and --window")
        _require_resource("subscription", self.subscription)
        length, _ = micros("window", self.window), micros("lateness", self.lateness, 0)
        if self.early is not None:
            shorter = micros("early", self.early) < length
            require(shorter, "early", "shorter than --window", self.early)


@dataclass(frozen=True)
class Outlets:
    """Where the job runs, and where its results go."""

    runner: str = option("DirectRunner", "DirectRunner or DataflowRunner.", "NAME")
    output: str | None = option(None, "Folder or URL, which gets a folder for each window.", "DIR")
    topic: str | None = option(None, "Publish results to projects/PROJECT/topics/NAME.", "T")
    dead_letters: str | None = option(
        None, "Folder or URL for bad and late messages. Default: _dead_letters in --output.", "DIR"
    )

    def __post_init__(self) -> None:
        if self.runner not in ("DirectRunner", "DataflowRunner"):
            raise InputError(
                f"{self.runner} cannot read Pub/Sub from Python; use DirectRunner or DataflowRunner"
            )
        require(self.output != "", "output", "a folder or a URL", self.output)
        require(self.dead_letters != "", "dead_letters", "a folder or a URL", self.dead_letters)
        if self.topic is not None:
            _require_resource("topic", self.topic)

    @property
    def is_local(self) -> bool:
        return self.runner == "DirectRunner"

    @property
    def letter_folder(self) -> str | None:
        beside = self.output and f"{self.output.rstrip('/')}/_dead_letters"
        return self.dead_letters or beside
