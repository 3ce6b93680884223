"""Text in any encoding and with any line ends, as a stream of numbered UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen, make_text, mask, text_bytes
from ...oracles.errors import InputError
from ..files import File
from ..limits import MAX_DOCUMENT_BYTES, MAX_LINE_BYTES, MAX_LINE_VALUES
from ..options import ReadOptions
from ..values.compute import matches, pc
from .decoding import utf8_blocks

CHUNK_BYTES = 2 << 20
SAMPLE_LINES = 200
_SEPARATORS = np.isin(np.arange(256), list(b" \t,;|"))
UNDECODED = "\ufffd"

# "# note" is a comment anywhere. "#tag" may be data, so the reader also looks at its fields.
COMMENT = r"[ \t]*(?:(?:#+|%+|//)(?:[ \t].*)?|```\w*[ \t]*)"
MAYBE_COMMENT = r"[ \t]*(?:#|%|//).*"


@dataclass(frozen=True)
class Lines:
    text: pa.Array  # Each line ends in "\n".
    numbers: np.ndarray
    damaged: bool  # Bytes that could not be decoded stand as UNDECODED.

    def __len__(self) -> int:
        return len(self.text)

    def select(self, keep: np.ndarray) -> "Lines":
        if keep.all():
            return self
        return Lines(chosen(self.text, keep), self.numbers[keep], self.damaged)

    def data(self) -> np.ndarray:
        return text_bytes(self.text)[1]

    def line(self, index: int) -> str:
        return self.text[int(index)].as_py().rstrip("\n")

    def starting_with(self, characters: str) -> np.ndarray:
        offsets, data = text_bytes(self.text)
        wanted = np.zeros(256, bool)
        wanted[list(characters.encode())] = True
        return wanted.take(data.take(offsets[:-1]))


def refuse_encoding(where: str) -> NoReturn:
    raise InputError(
        f"{where}: the text is not valid in the encoding of the lines before it. "
        "If the file is not damaged, give --encoding"
    )


def check_decoded(cells: pa.Array, numbers: np.ndarray, label: str) -> None:
    damaged = mask(pc.match_substring(cells, UNDECODED))
    if damaged.any():
        refuse_encoding(f"{label}, line {numbers[damaged.argmax()]}")


def read_lines(
    file: File, options: ReadOptions, first_line: int = 1, size: int = 0
) -> Iterator[Lines]:
    """The lines from `first_line` on, in chunks of about `size` bytes."""
    number, rest, after_return = 1, bytearray(), False
    blocks = utf8_blocks(file, options, size or CHUNK_BYTES)
    while (block := next(blocks, None)) is not None or rest:
        if block is None:
            block, after_return = b"\n", False
        elif not block:
            continue
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = block.rfind(b"\n") + 1
        if len(rest) + (block.find(b"\n") if end else len(block)) > MAX_LINE_BYTES:
            raise InputError(
                f"{file.label}, line {number}: the line is longer than the limit of "
                f"{MAX_LINE_BYTES >> 20} MB"
            )
        if not end:
            rest += block
            continue
        lines, rest = _as_lines(b"".join([rest, block[:end]]), number), bytearray(block[end:])
        _check_values(lines, file.label)
        number += len(lines)
        if number > first_line:
            yield lines.select(lines.numbers >= first_line)


def _check_values(lines: Lines, label: str) -> None:
    """Only the first line of a chunk can be long enough to hold too many."""
    offsets, data = text_bytes(lines.text)
    if offsets[1] > MAX_LINE_VALUES:
        is_separator = _SEPARATORS[data[: offsets[1]]]
        # Spaces after a comma start no further value.
        is_separator[1:] &= ~(is_separator[:-1] & (data[1 : offsets[1]] == ord(" ")))
        if np.count_nonzero(is_separator) > MAX_LINE_VALUES:
            raise InputError(
                f"{label}, line {lines.numbers[0]}: the line has more words or values than the "
                f"limit of {MAX_LINE_VALUES:,}"
            )


def _as_lines(data: bytes, number: int) -> Lines:
    damaged = False
    if not data.isascii():
        # Files that were joined bring their marks along.
        data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        try:
            data.decode()
        except UnicodeDecodeError:
            data, damaged = data.decode(errors="replace").encode(), True
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends + 1
    return Lines(make_text(offsets, data), np.arange(number, number + len(ends)), damaged)


def sample_lines(file: File, options: ReadOptions) -> list[tuple[int, str]]:
    """The first lines that are not blank, with their numbers: enough to tell the layout."""
    sample: list[tuple[int, str]] = []
    size = rows = 0
    for lines in read_lines(file, options, (options.skip_rows or 0) + 1, 1 << 16):
        lines = lines.select(mask(pc.match_substring_regex(lines.text, r"\S")))
        if len(sample) > SAMPLE_LINES:  # Of a long run of comments, only the last can matter.
            is_comment = matches(lines.text, rf"{COMMENT}\n")
            lines = lines.select(~(is_comment & np.append(is_comment[1:], False)))
        for number, line in zip(lines.numbers.tolist(), lines.text.to_pylist(), strict=True):
            sample.append((number, line := line.rstrip("\n")))
            if re.fullmatch(COMMENT, line):
                continue
            size += len(line)
            rows += not line.startswith(("#", "%"))
            if rows >= SAMPLE_LINES or (size > 1 << 20 and len(sample) >= 3):
                return _checked_as_text(sample, file.label)
    return _checked_as_text(sample, file.label)


def _checked_as_text(sample: list[tuple[int, str]], label: str) -> list[tuple[int, str]]:
    start = "\n".join(line[:2000] for _, line in sample)[:4000]
    if len(re.findall("[\0-\x08\x0e-\x19]", start)) > max(2, len(start) // 25):
        raise InputError(f"{label} is neither text nor a binary format that ksieve reads")
    if re.match(r"\s*<(!doctype html|html)", start, re.IGNORECASE):
        raise InputError(f"{label} is a web page, not data. Did its download fail?")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{label} is a Git LFS pointer, not data. Run git lfs pull")
    return sample


def read_document(file: File, options: ReadOptions) -> str:
    """The whole text, for formats that cannot be streamed."""
    data = bytearray()
    for block in utf8_blocks(file, options, CHUNK_BYTES):
        data += block
        if len(data) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{file.label} is over the limit of {MAX_DOCUMENT_BYTES >> 20} MB for a format "
                "that is parsed whole. Write it with one record a line, or as Parquet"
            )
    try:
        text = data.decode().replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        refuse_encoding(f"{file.label}, line {line}")
    return text
