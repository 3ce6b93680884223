"""`facility --metric precomputed`: similarities as a matrix, or as one pair a row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.state import JobState
from ...formats.columns import Column
from ...formats.notes import note
from ...formats.scratch import Stored
from ...formats.side.lookups import read_item_weights
from ...formats.tables import Table
from ...oracles.arrays import list_parts, make_lists, to_arrow, to_matrix, to_numpy
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...oracles.hashing import codes
from ...oracles.sets.offers import OfferOracle
from ..output.words import counted
from .base import Context, Elements, Score, Scorer
from .gathered import LongTable, gathered
from .limits import check_types
from .lookup import Lookup, label_of
from .rows import Design, Faults
from .traits import SideTraits
from .vectors import vector_payload

_MOST_COLUMNS = 2**26


def matrix_design(options: Any, table: Table, context: Context) -> Design:
    """A row for each candidate, and a column for each of the rows that are served."""
    columns = options.columns_of(table, context)
    width = _width(table, columns) if table.parts else 0
    served = to_arrow(np.arange(width))
    weights = _listed_weights(options.item_weights, served, context)
    if options.weight:
        weights = _own_weights(options, table, context, width)
    if columns[0].kind != "sparse" and width > 1:
        _note_distances(table, columns)
    scorer = _PairScorer(context.scratch.store(served, True), options.assign)
    return Design(OfferOracle(("row",), _shares(weights, table.label)), _offers, scorer=scorer)


def pair_columns(options: Any) -> list[Column]:
    types = [Column(options.type, "id")] if options.type else []
    weights = [Column(options.weight, "decimal", "nonnegative")] if options.weight else []
    return [Column(options.item, "id"), Column(options.similarity, "decimal"), *types, *weights]


def pair_elements(options: Any, table: Table, context: Context) -> Elements:
    """A pair that is not listed has no similarity, and one that is listed twice its higher."""
    long = LongTable.load(table, [Column(options.id, "id"), *pair_columns(options)], context)
    items, values = long.arrays[1].dictionary_encode(), to_numpy(long.arrays[2]).astype(np.float64)
    columns, served = to_numpy(items.indices).astype(np.int32), items.dictionary
    types, type_ids = long.types(3 if options.type else None, "row")
    check_types(types)
    weights = _listed_weights(options.item_weights, served, context)
    if options.weight and len(columns):
        own, first = long.arrays[3 + bool(options.type)], np.unique(columns, return_index=True)[1]
        long.check_agrees(options.weight, own, first[columns], "item", long.arrays[1])
        weights = to_numpy(own)[first]
    slots = type_ids.astype(np.int64) * len(long.ids) + long.owners
    order = np.lexsort((-values, columns, slots))
    is_new = (np.diff(slots[order], prepend=-1) != 0) | (np.diff(columns[order], prepend=-1) != 0)
    if repeats := int((~is_new).sum()):
        note(f"{table.label}: of repeated pairs ({repeats:,}), the highest similarity counts.")
    order = order[is_new & (values[order] > 0)]
    ends = slots[order].searchsorted(np.arange(len(types) * len(long.ids) + 1))
    offsets = [ends[at * len(long.ids) : (at + 1) * len(long.ids) + 1] for at in range(len(types))]
    payload = [make_lists(own, each) for each in (columns[order], values[order]) for own in offsets]
    oracle = OfferOracle(types, _shares(weights, table.label))
    elements = gathered(oracle, long.block(payload, types, context), context, table.label)
    read = (
        f"Read {counted(len(columns), 'row')}: similarities from column "
        f"{table.resolve(options.similarity)!r}, of {counted(len(long.ids), 'candidate')} in "
        f"{table.resolve(options.id)!r} to {counted(len(served), 'item')} in "
        f"{table.resolve(options.item)!r}."
    )
    scorer = _PairScorer(context.scratch.store(served, True), options.assign)
    return replace(elements, scorer=scorer, read=read)


def _width(table: Table, columns: Sequence[Column]) -> int:
    if columns[0].kind == "number":
        return len(columns)
    if columns[0].kind == "vector":
        table.splits(columns)
        return table.widths[columns[0].name]
    known = [part.sparse_width for part in table.parts]
    if None in known:
        indexes = (list_parts(rows.arrays[0].flatten()[0])[1] for rows in table.read(columns))
        known = [int(each.max(initial=-1)) + 1 for each in indexes]
    if (width := max(filter(None, known), default=0)) > _MOST_COLUMNS:
        raise InputError(
            f"{table.label} has {width:,} columns, over the limit of {_MOST_COLUMNS:,}"
        )
    return width


def _listed_weights(source: Any, served: pa.Array, context: Context) -> np.ndarray:
    if source is None:
        return np.ones(len(served))
    listed = read_item_weights(source, context.reading, context.scratch)
    lookup = Lookup.of(listed["item"], listed["weight"], label_of(source, "the item weights"))
    weights = lookup.find(codes(served))[:, 0]
    for place in np.flatnonzero(np.isnan(weights))[:1].tolist():
        raise InputError(f"{lookup.label} has no weight for item {served[place].as_py()!r}")
    return weights


def _own_weights(options: Any, table: Table, context: Context, width: int) -> np.ndarray:
    """In a square matrix, a column has the weight of the row with its number."""
    weighted = replace(context, weight=options.weight)
    side, ids = SideTraits.read(context.common.attributes, weighted), options.own_columns(context)
    columns = ids[: bool(options.id)] if side else [weighted.traits["weight"]]
    weights = [np.empty(0)]
    for rows in table.read(columns or options.columns_of(table, context)):
        if not side:
            weights.append(to_numpy(rows.arrays[0]))
            continue
        block, faults = side.join(Block(rows.numbers, (), rows.arrays[0] if columns else None))
        for row, cause in faults.items():
            raise InputError(f"{rows.where(row)}: {cause}")
        weights.append(to_numpy(block.trait("weight")))
    if len(found := np.concatenate(weights)) != width:
        raise InputError(
            f"--weight needs a square matrix, and {table.label} has {len(found):,} rows and "
            f"{width:,} columns. Give weights by the columns' numbers, as --item-weights FILE"
        )
    return found


def _shares(weights: np.ndarray, label: str) -> np.ndarray:
    if len(weights) and not weights.any():
        raise InputError(f"{label}: all weights are 0")
    return weights / (weights.sum(dtype=np.float64) or 1)


def _note_distances(table: Table, columns: Sequence[Column]) -> None:
    for rows in table.read(columns):
        matrix = to_matrix(vector_payload(rows.arrays, (), {})[0])
        if (
            len(matrix) > 1
            and (matrix >= 0).all()
            and not matrix.diagonal().any()
            and matrix.all(where=~np.eye(*matrix.shape, dtype=bool))
        ):
            note(
                f"{table.label} has zeros on its diagonal and nowhere else, as distances have. "
                "They are taken as similarities, where more is nearer."
            )
        return


def _offers(arrays: Sequence[Any], names: Sequence[str], faults: Faults) -> tuple[pa.Array, ...]:
    vectors = vector_payload(arrays, names, faults)
    if not pa.types.is_fixed_size_list(vectors[0].type):
        (offsets, columns), (starts, values) = map(list_parts, vectors)
        own = columns[offsets[0] : offsets[-1]], values[starts[0] : starts[-1]]
        return tuple(make_lists(offsets - offsets[0], each) for each in own)
    is_offer = (matrix := to_matrix(vectors[0])) > 0
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)
    offsets = np.append(0, is_offer.sum(1).cumsum())
    return make_lists(offsets, columns[is_offer]), make_lists(offsets, matrix[is_offer])


@dataclass(frozen=True)
class _PairScorer(Scorer):
    served: Stored[pa.Array]
    assigns: bool

    def score(self, job_state: JobState) -> Score:
        oracle, picks = job_state.problem.oracle.plain, job_state.picks
        assert isinstance(oracle, OfferOracle)
        scored_on = f"the given similarities to {counted(len(oracle.weights), 'item')}"
        score = replace(super().score(job_state), scored_on=scored_on)
        if not self.assigns:
            return score
        best, ranks = oracle.empty(), np.full(len(oracle.weights), -1)
        for rank, type_id in enumerate(picks.type_ids.tolist()):
            columns, values = oracle.offered(picks.block, np.array([rank]), type_id)
            is_better = values > best[columns]
            best[columns[is_better]], ranks[columns[is_better]] = values[is_better], rank
        nearest = picks.block.id_array.take(to_arrow(ranks, ranks < 0))
        table = pa.table({"id": self.served.get(), "pick": nearest, "similarity": to_arrow(best)})
        weights = np.bincount(ranks[ranks >= 0], minlength=len(picks))
        return replace(score, weights=weights, assignments=table)
