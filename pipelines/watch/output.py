"""Where a stream's results and dead letters go. Writing one a second time changes nothing."""

import base64
import hashlib
import itertools
import json
import logging
import sys
from datetime import UTC, datetime, timedelta

import fsspec

from ...oracles.errors import hidden
from ...transforms.streaming.messages import DeadLetter
from ...transforms.streaming.windows import EARLY, PARTIAL, WindowResult
from ..output.folder import is_complete, local_path, parquet_bytes, whole_file, write_folder

logger = logging.getLogger("ksieve")

DEAD_LETTER_FORMAT = 1


def _time(micros: int) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=micros)
    return moment.isoformat().replace("+00:00", "Z")


def _name(micros: int) -> str:
    """Sorts by time, and has no colon, which some file systems refuse."""
    return _time(micros - micros % 1_000_000).replace("-", "").replace(":", "")


def as_json(window: WindowResult) -> bytes:
    content = json.loads(window.result.to_json())
    head = {
        "format": content["format"],
        "window": {"start": _time(window.start), "end": _time(window.end)},
        "status": window.status,
        "late_rows": window.late_rows,
        "bad_messages": window.bad_messages,
    }
    return json.dumps(head | content).encode()


def as_text(window: WindowResult) -> bytes:
    lines = [f"{_time(window.start)} to {_time(window.end)}, {window.status}", str(window.result)]
    if window.bad_messages:
        lines.append(f"Malformed messages: {window.bad_messages:,}.")
    if window.late_rows:
        lines.append(f"Rows too late for earlier windows: {window.late_rows:,}.")
    return "\n".join([*lines, ""]).encode(errors="backslashreplace")


def print_result(window: WindowResult, in_json: bool) -> None:
    # `sys.stdout` leads to standard error while the job runs, for whatever else prints.
    assert sys.__stdout__ is not None
    sys.__stdout__.buffer.write((as_json if in_json else as_text)(window) + b"\n")
    sys.__stdout__.buffer.flush()


def folder_of(output: str, start: int) -> str:
    return f"{output.rstrip('/')}/{_name(start)}"


def stored_json(folder: str) -> bytes:
    filesystem, key = fsspec.url_to_fs(local_path(folder) or folder)
    return filesystem.cat_file(f"{key}/result.json")  # pyright: ignore[reportReturnType]


def write_result(window: WindowResult, output: str) -> WindowResult:
    """Hands the result on, so that whoever hears of it later finds its files."""
    files = {
        "picks.parquet": parquet_bytes(window.result.to_arrow()),
        "result.json": as_json(window) + b"\n",
    }
    below = {EARLY: "/_early", PARTIAL: "/_partial"}.get(window.status, "")
    first = folder_of(f"{output.rstrip('/')}{below}", window.start)
    if window.status == EARLY:
        write_folder(first, files)
        return window
    # After a drain, or with its state lost, a window can end again. Both results are kept.
    for folder in itertools.chain([first], (f"{first}-{count}" for count in itertools.count(2))):
        if not is_complete(folder):
            write_folder(folder, files)
            break
        if stored_json(folder) == files["result.json"]:
            break
    return window


def write_dead_letter(letter: DeadLetter, folder: str) -> None:
    message = letter.message
    try:
        data = {"data": message.data.decode()}
    except UnicodeDecodeError:
        data = {"data_base64": base64.b64encode(message.data).decode()}
    content = {
        "format": DEAD_LETTER_FORMAT,
        "message_id": message.id,
        "published": _time(message.published),
        "attributes": dict(sorted(message.attributes.items())),
        "faults": [{"row": row, "cause": cause} for row, cause in letter.faults],
    }
    text = f"{json.dumps(content | data)}\n".encode()
    digest = hashlib.sha256(text).hexdigest()[:16]
    url = f"{folder.rstrip('/')}/{_name(message.published)}-{digest}.json"
    with whole_file(url) as file:
        file.write(text)
    row, cause = letter.faults[0]
    where = "" if row is None else f"row {row}: "
    more = f" (and {len(letter.faults) - 1:,} more rows)" if len(letter.faults) > 1 else ""
    logger.warning(
        "set aside in %s: %s%s%s", hidden(url), where, json.dumps(cause[:200])[1:-1], more
    )
