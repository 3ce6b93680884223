"""Values that must come back as they were written: ids, and columns that are only passed on."""

import uuid
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen, mask, strings, text_bytes, to_numpy
from .compute import is_bytes, is_list, matches, nulls, pc, plain, plain_type, types, without
from .converter import Converter, Faults, shown
from .numerals import is_missing

# Not 1.23457E+11, which is what a spreadsheet leaves of a long id.
_WHOLE_FLOAT = r"(?:0|-?[1-9]\d*)(?:\.0+)?|-?\d(?:\.\d+)?[eE]\+0\d|-?\d\.\d{15,}[eE]\+1\d"
_LOSSLESS_FLOAT = r"-?(?:0|[1-9]\d{0,14})|-?(?:0|[1-9]\d*)\.\d+(?:[eE][+-]?\d+)?|-?\d[eE][+-]\d+"
_EXACT_FLOATS = 2.0**53


def canonical_integers(text: pa.Array) -> pa.Array | None:
    """The integers, if each would be printed as it is written: not 007, +7 or 0x7."""
    for type in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            text.slice(0, 64).cast(type)  # A cast is slow to fail: try a few first.
            integers = text.cast(type)
            break
    else:
        return None
    offsets, data = text_bytes(text.drop_null() if text.null_count else text)
    starts = offsets[:-1]
    first = data.take(starts)
    odd = np.flatnonzero(first <= ord("0"))
    first, starts, long = first[odd], starts[odd], offsets[odd + 1] - starts[odd] > 1
    negative = first == ord("-")
    if (long & ~negative).any() or (data[starts[negative] + 1] == ord("0")).any():
        return None
    return integers


def whole_numbers(text: pa.Array) -> pa.Array | None:
    """Also takes 7.0, as pandas and NumPy write integers that were once in a float column."""
    integers = canonical_integers(text)
    if integers is not None:
        return integers
    if all((matches(part, _WHOLE_FLOAT) | nulls(part)).all() for part in (text[:64], text)):
        floats = text.cast(pa.float64())
        if not _not_whole(floats).any():
            return floats.cast(pa.int64())
    return None


def _not_whole(floats: pa.Array) -> np.ndarray:
    values = to_numpy(floats)
    return (values != np.floor(values)) | (np.abs(values) >= _EXACT_FLOATS)


def suspicious_ids(ids: pa.Array) -> str | None:
    """A warning, if some of these ids are probably slips of the pen. They stay as written."""
    if not types.is_string(ids.type):
        return None
    ids = ids.drop_null().unique()
    keys = ids if pc.all(pc.string_is_ascii(ids)).as_py() else pc.utf8_normalize(ids, "NFKC")
    keys = pc.utf8_rtrim(pc.utf8_lower(keys), ". ").dictionary_encode()
    if len(keys.dictionary) < len(ids):
        codes = to_numpy(keys.indices)
        first, second = chosen(ids, codes == np.bincount(codes).argmax()).to_pylist()[:2]
        return f"{first!a} and {second!a} look alike, but are kept as different ids"
    words = chosen(ids, ~mask(pc.ascii_is_decimal(pc.ascii_ltrim(ids, "-"))))
    if 0 < 4 * len(words) <= len(ids):
        return f"most ids are integers, but {shown(words[0].as_py())} is not. It is kept as an id"
    return None


@dataclass
class Ids(Converter):
    as_hex: bool = False
    has_negative: bool = field(default=False, compare=False)

    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        ids = self.labels(array, untyped, faults)
        if ids.null_count and not self.nullable:
            faults.add(nulls(ids), "the value is missing")
        return ids

    def must_see_values(self, source: pa.DataType) -> bool:
        source = plain_type(source)
        return source == pa.uint64() or is_bytes(source) or types.is_decimal(source)

    def labels(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        """Integers or strings, of a type that also holds all earlier values. Empty is null."""
        is_uuid = getattr(array.type, "extension_name", "") == "arrow.uuid"
        array = plain(array)
        if is_bytes(array.type):
            array = self._spell_bytes(array, is_uuid)
        elif types.is_decimal(array.type):
            array, untyped = array.cast(pa.string()), True
        elif types.is_floating(array.type):
            array = array.cast(pa.float64())
            array = without(array, mask(pc.is_nan(array)))
            bad = _not_whole(array)
            faults.add(bad, "is neither text nor an exact whole number", array)
            array = without(array, bad).cast(pa.int64())
        elif types.is_nested(array.type):
            faults.refuse(array.type, "integers or text")
        elif types.is_null(array.type):
            return pa.nulls(len(array), self.type or pa.int64())
        elif not types.is_integer(array.type):
            array = array.cast(pa.string())

        if types.is_string(array.type):
            array = without(array, np.diff(text_bytes(array)[0]) == 0)
            if untyped and self.type != pa.string():
                integers = whole_numbers(array)
                array = array if integers is None else integers
        self.type = self._wide_enough(array)
        return array.cast(self.type)

    def _wide_enough(self, array: pa.Array) -> pa.DataType:
        if pa.string() in (self.type, array.type):
            return pa.string()
        if types.is_signed_integer(array.type):
            huge = False
            self.has_negative = self.has_negative or (pc.min(array).as_py() or 0) < 0
        else:
            huge = (pc.max(array).as_py() or 0) >= 2**63
        if huge or self.type == pa.uint64():
            return pa.string() if self.has_negative else pa.uint64()
        return pa.int64()

    def _spell_bytes(self, array: pa.Array, is_uuid: bool) -> pa.Array:
        if not is_uuid and not self.as_hex:
            with suppress(pa.ArrowInvalid):
                return array.cast(pa.string())
        self.as_hex = True
        spell = (lambda value: str(uuid.UUID(bytes=value))) if is_uuid else bytes.hex
        spelled = [None if value is None else spell(value) for value in array.to_pylist()]
        return strings(spelled)


@dataclass
class Anything(Converter):
    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        if not isinstance(array.type, pa.BaseExtensionType):
            array = plain(array)
        if untyped and types.is_string(array.type):
            array = self._infer(without(array, np.diff(text_bytes(array)[0]) == 0))
        if self.type is None or self.type == array.type:
            self.type = array.type
            return array
        for type in self._shared_types(array.type):
            with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                array, self.type = array.cast(type), type
                return array
        return faults.refuse(array.type, f"{self.type} as in earlier rows")

    def must_see_values(self, source: pa.DataType) -> bool:
        return False

    def _shared_types(self, other: pa.DataType) -> list[pa.DataType]:
        fallback = pa.list_(pa.string()) if is_list(other) else pa.string()
        if {self.type, other} == {pa.int64(), pa.uint64()}:
            return [pa.uint64(), fallback]
        with suppress(pa.ArrowException):
            schemas = [pa.schema([("value", type)]) for type in (self.type, other)]
            return [pa.unify_schemas(schemas, promote_options="permissive")[0].type, fallback]
        return [fallback]

    def _infer(self, text: pa.Array) -> pa.Array:
        if self.type == pa.string():
            return text
        if text.null_count == len(text):
            return pa.nulls(len(text))
        present = without(text, is_missing(text))
        if present.null_count == len(text) and self.type in (None, pa.null()):
            return text
        integers = canonical_integers(present)
        if integers is not None:
            exact = not _not_whole(integers.cast(pa.float64(), safe=False)).any()
            return integers if exact or self.type != pa.float64() else text
        if (matches(present, _LOSSLESS_FLOAT) | nulls(present)).all():
            floats = present.cast(pa.float64())
            too_precise = matches(present, r"-?[0.]*(?:\d\.?){19}\d*[1-9].*")
            if not too_precise.any() and not mask(pc.is_inf(floats)).any():
                return floats
        return text
