"""A file's text as UTF-8, whatever its encoding."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from ...oracles.errors import InputError
from ..files import File
from ..limits import MAX_LINE_BYTES
from ..notes import note
from ..options import ReadOptions

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BEYOND_ASCII, _RUN = bytes(range(128, 256)), re.compile(rb"[\x80-\xff]")
_UTF8_RUN = re.compile(
    rb"(?<![\x80-\xff])"
    rb"(?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})++"
    rb"(?![\x80-\xff])"
)


def _encoding_of(head: bytes, given: str | None) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        return codecs.lookup(given).name
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) > 1 and 10 * others.count(0) < len(others):
            return encoding
    return None


def may_be_utf8(file: File, options: ReadOptions) -> bool:
    return _encoding_of(file.head(512), options.encoding) in (None, "utf-8")


def utf8_blocks(file: File, options: ReadOptions, size: int) -> Iterator[bytes]:
    with file.open_content() as stream:
        first = stream.read(size)
        encoding = _encoding_of(first, options.encoding)
        blocks = chain([first.removeprefix(codecs.BOM_UTF8)], iter(lambda: stream.read(size), b""))
        if encoding is None:
            yield from _utf8_or_legacy(blocks, options.fallback_encoding, file.label)
        else:
            yield from _recoded(blocks, encoding, file.label)


def _utf8_or_legacy(blocks: Iterator[bytes], fallback: str | None, label: str) -> Iterator[bytes]:
    """The first bytes beyond ASCII decide for the whole file, since both agree on those before."""
    blocks = _with_whole_runs(blocks)
    for block in blocks:
        if block.isascii():
            yield block
            continue
        rest, first = chain([block], blocks), _RUN.search(block)
        if first and _UTF8_RUN.match(block, first.start()):
            yield from rest
        elif fallback:
            yield from _recoded(rest, codecs.lookup(fallback).name, label)
        else:
            note(f"{label} is not UTF-8, so it is read as cp1252. If it is not, give --encoding.")
            # UTF-8 further on would be garbled. As a byte that cp1252 lacks, it is refused.
            yield from _recoded((_UTF8_RUN.sub(b"\x81", each) for each in rest), "cp1252", label)
        return


def _with_whole_runs(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut only after ASCII, so never inside a character."""
    rest = b""
    for block in blocks:
        block = rest + block
        end = len(block.rstrip(_BEYOND_ASCII)) or len(block) * (len(block) > MAX_LINE_BYTES)
        yield block[:end]
        rest = block[end:]
    yield rest


def _recoded(blocks: Iterable[bytes], encoding: str, label: str) -> Iterator[bytes]:
    if encoding == "utf-8":
        yield from blocks
        return
    # Bad bytes become lone surrogates, which are not valid UTF-8 either.
    errors = "strict" if encoding.startswith("utf") else "surrogateescape"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    try:
        for block in blocks:
            yield decoder.decode(block).encode(errors="surrogatepass")
        yield decoder.decode(b"", final=True).encode(errors="surrogatepass")
    except UnicodeError:
        raise InputError(
            f"{label} is cut short, or is not {encoding} text (see --encoding)"
        ) from None
