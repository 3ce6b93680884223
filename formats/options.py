"""Options that settle what a file leaves ambiguous. Imports nothing heavy: `--help` reads it."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..oracles.errors import InputError

WHITESPACE = " "
NO_SEPARATOR = "\n"  # Never inside a line, so it splits nothing.
LAYOUTS = "matrix", "sets", "edges", "word2vec"
_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "none": NO_SEPARATOR}


def _option(default: Any, help: str, **metadata: object) -> Any:
    return field(default=default, metadata={"help": help, **metadata})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a keyword of the Python call and a flag of the command line."""

    names: tuple[str, ...] = _option(
        (), "Column names, for a file that has no header.", metavar="A,B,..."
    )
    header: str | None = _option(
        None, "Whether the first row names the columns. Default: detected.", choices=("yes", "no")
    )
    skip_rows: int | None = _option(None, "Lines to skip at the top of each file.", metavar="N")
    delimiter: str | None = _option(
        None, "Between fields: a character, tab, space or none. Default: detected.", metavar="CHAR"
    )
    list_separator: str | None = _option(
        None, "Between the items in a cell or a set, as for --delimiter.", metavar="CHAR"
    )
    encoding: str | None = _option(
        None,
        "Text encoding, such as cp1251. Default: UTF-8, UTF-16 or else cp1252.",
        metavar="NAME",
    )
    decimal: str | None = _option(
        None, "The decimal mark in numbers. Default: detected.", choices=(".", ",")
    )
    time_format: str | None = _option(
        None, "How times are written, such as %d/%m/%Y. Default: detected.", metavar="FORMAT"
    )
    skip_bad_rows: bool = _option(False, "Set bad rows aside in a file and count them.")
    sheet: str | None = _option(None, "Of a workbook. Default: the only one.", metavar="NAME")
    layout: str | None = _option(
        None, "What the rows are, where their look leaves it open.", choices=LAYOUTS
    )
    #: For text that turns out not to be UTF-8.
    fallback_encoding: str | None = None

    def __post_init__(self) -> None:
        names = self.names.split(",") if isinstance(self.names, str) else self.names or ()
        self._set("names", tuple(str(name).strip() for name in names))
        if len(set(self.names)) < len(self.names) or "" in self.names:
            raise InputError(f"--names must be distinct and not empty; got {list(self.names)}")
        if isinstance(self.header, bool):
            self._set("header", "yes" if self.header else "no")
        if self.header not in (None, "yes", "no"):
            raise InputError(f"--header must be yes or no; got {self.header!r}")
        if self.skip_rows is not None and (type(self.skip_rows) is not int or self.skip_rows < 0):
            raise InputError(f"--skip-rows must be a whole number from 0; got {self.skip_rows!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ','; got {self.decimal!r}")
        self._check_separator("delimiter")
        self._check_separator("list_separator")
        self._check_encoding()
        self._check_time_format()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_separator(self, name: str) -> None:
        given = getattr(self, name)
        if given is None:
            return
        mark = _SPELLED_OUT.get(str(given).lower(), str(given))
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\0':
            raise InputError(
                f"--{name.replace('_', '-')} must be one ASCII punctuation mark, or tab, space or "
                f"none; got {given!r}"
            )
        self._set(name, mark)

    def _check_encoding(self) -> None:
        try:
            if self.encoding is not None:
                "a".encode(self.encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"--encoding must name a text encoding, such as cp1252; got {self.encoding!r}"
            ) from None

    def _check_time_format(self) -> None:
        if self.time_format is None:
            return
        codes = [code for code in re.findall("%(.?)", str(self.time_format)) if code != "%"]
        known = set("aAbBdfGHIjmMpSuUVwWyYzZ")
        if not codes or not known.issuperset(codes) or len(set(codes)) < len(codes):
            raise InputError(
                "--time-format must use strptime's codes, each once, as in '%d/%m/%Y %H:%M'; "
                f"got {self.time_format!r}"
            )
