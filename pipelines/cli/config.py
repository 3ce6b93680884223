"""`--config job.toml` and `--date`, which are read before the rest of the command line."""

import re
import tomllib
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

from ...oracles.errors import InputError

_PLACEHOLDER = re.compile(r"\{date(?::([^{}]+))?\}")
_PARAMETERS = {"input": "inputs", "json": "as_json"}


@dataclass(frozen=True)
class Invocation:
    """A command line, split at `--`. `defaults` are the file's options, which flags override."""

    arguments: list[str]
    beam_options: list[str]
    defaults: dict[str, Any] = field(default_factory=dict)


def read_invocation(words: list[str]) -> Invocation:
    end = words.index("--") if "--" in words else len(words)
    arguments, beam_options = words[:end], words[end + 1 :]
    path, day = _take(arguments, "--config"), _take(arguments, "--date")
    values = {} if path is None else _load(path)
    day = _day(values.pop("date", "today") if day is None else day)
    values.pop("date", None)
    arguments, beam_options, values = _with_date([arguments, beam_options, values], day)
    objective, stored = values.pop("objective", None), values.pop("beam_options", [])
    if not isinstance(stored, list) or not isinstance(objective, str | None):
        raise InputError(f"{path}: objective must be text, and beam_options a list")
    if objective and arguments and (len(arguments) == 1 or arguments[1].startswith("-")):
        arguments.insert(1, objective)
    for name in ("limit", "quota"):
        if isinstance(table := values.get(name), dict):
            values[name] = [f"{key}={value}" for key, value in table.items()]
    return Invocation(arguments, [*map(str, stored), *beam_options], values)


def _take(arguments: list[str], flag: str) -> str | None:
    for index, word in enumerate(arguments):
        if word.startswith(f"{flag}="):
            return arguments.pop(index).partition("=")[2]
        if word == flag:
            if index + 1 == len(arguments):
                raise InputError(f"{flag} needs a value")
            del arguments[index]
            return arguments.pop(index)
    return None


def _load(path: str) -> dict[str, Any]:
    import fsspec

    try:
        with fsspec.open(path, "rt", encoding="utf-8-sig") as file:
            values = tomllib.loads(file.read())  # pyright: ignore[reportAttributeAccessIssue]
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    names = (key.replace("-", "_") for key in values)
    return dict(zip((_PARAMETERS.get(name, name) for name in names), values.values(), strict=True))


def _day(given: Any) -> date:
    if given in ("today", "yesterday"):
        return datetime.now(UTC).date() - timedelta(given == "yesterday")
    try:
        return datetime.fromisoformat(str(given))
    except ValueError:
        raise InputError(
            f"--date must be like 2025-01-31, today or yesterday, not {given!r}"
        ) from None


def _with_date(value: Any, day: date) -> Any:
    if isinstance(value, list):
        return [_with_date(each, day) for each in value]
    if isinstance(value, dict):
        return {key: _with_date(each, day) for key, each in value.items()}
    if isinstance(value, str):
        return _PLACEHOLDER.sub(lambda found: day.strftime(found[1] or "%Y-%m-%d"), value)
    return value
