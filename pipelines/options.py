"""Options are dataclass fields. Each is a keyword in Python and a flag on the command line."""

import dataclasses
import difflib
import numbers
import os
import re
import typing
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..oracles.errors import InputError

#: Given as a list, or as text with commas; held as a tuple.
Names = Sequence[str]
#: The same, of numbers; one may stand alone.
Numbers = float | Sequence[float]


@dataclasses.dataclass(frozen=True)
class Share:
    """A number written as `N%`, exactly as the decimal says."""

    text: str

    @property
    def fraction(self) -> Fraction:
        return Fraction(self.text.removesuffix("%").strip()) / 100

    def __str__(self) -> str:
        return self.text


def as_share(value: Any, name: str) -> Share | None:
    """None unless the value ends in a percent sign."""
    if not isinstance(value, str | Share) or not (text := str(value).strip()).endswith("%"):
        return None
    is_number = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE]-?[0-9]{1,2})? ?%", text)
    require(bool(is_number) and Share(text).fraction <= 1, name, "from 0% to 100%", text)
    return Share(text)


def option(default: Any, help: str, metavar: str | None = None, **metadata: object) -> Any:
    """`repeats` lets the flag be given several times."""
    metadata = {"help": help, "metavar": metavar, **metadata}
    return dataclasses.field(default=default, metadata=metadata)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def fields_of(group: type) -> list[dataclasses.Field]:
    return [field for field in dataclasses.fields(group) if "help" in field.metadata]


def choices_of(field: dataclasses.Field) -> Sequence[str]:
    is_literal = typing.get_origin(field.type) is typing.Literal
    return typing.get_args(field.type) if is_literal else field.metadata.get("choices", ())


def coerce_fields(options: Any) -> None:
    """Checks the values of a frozen instance, and gives them their usual types."""
    for field in fields_of(type(options)):
        value = getattr(options, field.name)
        object.__setattr__(
            options, field.name, field.default if value is None else _coerce(field, value)
        )


def build(groups: Sequence[type], values: Mapping[str, Any]) -> list[Any]:
    """One instance of each group, from the values that name its fields. None is the default."""
    known = [field.name for group in groups for field in fields_of(group)]
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the options: {', '.join(known)}"
            raise InputError(f"unknown option {name!r}; {hint}")
    return [
        group(
            **{
                field.name: _coerce(field, values[field.name])
                for field in fields_of(group)
                if values.get(field.name) is not None
            }
        )
        for group in groups
    ]


def require(holds: bool, name: str, allowed: str, value: object) -> None:
    if not holds:
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        raise InputError(f"{flag_of(name)} must be {allowed}, not {shown}")


def _coerce(field: dataclasses.Field, value: Any) -> Any:
    name, choices = field.name, choices_of(field)
    kind = Names if field.type == Names else (typing.get_args(field.type) or (field.type,))[0]
    kind = str if choices else Names if field.type == tuple[str, ...] else kind
    if Share in typing.get_args(field.type) and (share := as_share(value, name)):
        return share
    if field.type == Numbers:
        if isinstance(value, str) or not isinstance(value, Iterable):
            value = value.split(",") if isinstance(value, str) else [value]
        return tuple(_number(each, float, name) for each in value)
    if kind == Names:
        if isinstance(value, str) or not isinstance(value, Iterable):
            value = [part.strip() for part in str(value).split(",")]
        value = tuple(map(str, value))
        require("" not in value, name, "names with commas between them", ",".join(value))
    elif kind is bool:
        require(value in (True, False), name, "true or false", value)
        value = bool(value)
    elif kind in (int, float):
        value = _number(value, kind, name)
    elif kind is str and not isinstance(value, bool):
        require(isinstance(value, str | int | os.PathLike), name, "text", value)
        value = str(value)
    if choices and not isinstance(value, bool):
        require(
            value in choices,
            name,
            " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]])),
            value,
        )
    return value


def _number(value: Any, kind: type, name: str) -> Any:
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        try:
            if kind is int and str(value).lstrip("-").isdecimal():
                return int(value)  # pyright: ignore[reportArgumentType]
            if kind is float or float(value).is_integer():
                return kind(float(value))
        except (ValueError, OverflowError):
            pass
    return require(False, name, "a whole number" if kind is int else "a number", value)
