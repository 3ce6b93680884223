"""`influence`: the expected number of nodes that any topic reaches from the picks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ....engine.state import JobState
from ....oracles.errors import InputError
from ....oracles.hashing import Stream, codes, mix
from ....oracles.sets.cascades import Targets
from ....oracles.sets.coverage import CoverageOracle
from ....oracles.sets.network import Network
from ...options import Names, Numbers, option, require
from ..base import Context, Elements
from ..gathered import has_cost_per_type
from ..limits import MOST_SAMPLES, MOST_TYPES, check_types
from .base import NODE_WEIGHTS, Graph, GraphObjective, node_weights, worth_of
from .fresh_scores import FreshScorer
from .probabilities import network_of
from .sample_sizes import Pilot
from .sampling import DrawSamples, node_shards, sample_tasks
from .saved_samples import SavedSamples, save_samples
from .sentinels import choose_sentinels, steps_with_sentinels, trial_samples


@dataclass(frozen=True, kw_only=True)
class Influence(GraphObjective):
    """Picks the nodes of a graph, and a topic for each, that reach the most nodes in expectation.

    Topics spread independently, by independent cascade (ic) or linear threshold (lt). Without
    --weights or --probability, the K weights of an edge into a node of in-degree d are a seeded
    shuffle of 1/(K·d), ..., K/(K·d). The value is measured on fresh samples.

    \b
      ksieve select influence edges.txt --undirected --model lt --topics 3 --budget 50
    """

    model: Literal["ic", "lt"] = option("ic", "How a topic spreads.")
    weights: Names = option((), "Column of probabilities for each topic.", "COL[,COL...]")
    probability: Numbers = option((), "That of every edge, or one for each topic.", "P[,P...]")
    node_weights: Any = option(None, NODE_WEIGHTS, "FILE")
    topics: int | None = option(None, "Without --weights: the number of topics. Default: 1.", "K")
    samples: int | None = option(None, "Samples to draw. Default: enough for about 1%.", "N")
    save_samples: str | None = option(None, "Write the samples to a Parquet file.", "FILE")
    load_samples: str | None = option(None, "Use saved samples of the same graph.", "FILE")

    name = "influence"

    def _check_options(self) -> None:
        for name, most in (("topics", MOST_TYPES), ("samples", MOST_SAMPLES)):
            value = getattr(self, name)
            require(value is None or 1 <= value <= most, name, f"from 1 to {most:,}", value)
        if self.weights and self.topics not in (None, len(self.weights)):
            raise InputError("--weights has a column for each topic; leave out --topics")
        for each in self._probabilities:
            require(0 <= each <= 1, "probability", "from 0 to 1", each)
        if self.weights and self.probability:
            raise InputError("give --weights for a column or --probability for all edges, not both")
        if len(self._probabilities) > 1 and self.topics not in (None, len(self._probabilities)):
            raise InputError("--probability has a number for each topic; leave out --topics")
        if self.load_samples and (self.samples or self.save_samples):
            raise InputError("--load-samples goes with neither --samples nor --save-samples")

    @property
    def weight_columns(self) -> Names:
        return self.weights

    @property
    def _probabilities(self) -> list[float]:
        return np.ravel(self.probability).tolist()

    def prepare(self, source: Any, context: Context) -> Elements:
        graph = self.read_graph(source, context, "probability", incoming=True)
        topics = self.topics or len(self._probabilities) or 1
        types = graph.edges.weight_names or tuple(map(str, range(topics)))
        check_types(types)
        if not graph.links.nodes:
            return graph.elements(CoverageOracle(types), (), context)
        network = network_of(graph, types, self.model, self._probabilities, context.common.seed)
        if weights := node_weights(self.node_weights, context):
            network = replace(network, worth=worth_of(graph.edges.nodes, weights))
            if not network.total_worth:
                raise InputError(f"{weights.label}: every node of the graph has the weight 0")
        return _Sampling(self, graph, network, types, context).elements()


class _Sampling:
    """Lays out the samples of one job."""

    def __init__(
        self,
        options: Influence,
        graph: Graph,
        network: Network,
        types: tuple[str, ...],
        context: Context,
    ) -> None:
        self._options, self._network, self._types, self._context = options, network, types, context
        self._ids, self._read = graph.edges.nodes, graph.what_is_read
        self._nodes, self._keys = graph.nodes((), types, context), codes(self._ids)
        self._stored = context.scratch.store((network, self._keys), cache=True)
        self._stored_nodes = context.scratch.store(self._nodes, cache=True)
        self._first_pilot = self._pilot(Targets())

    def elements(self) -> Elements:
        options, pilot, picks = self._options, self._first_pilot, self._context.picks
        is_stored = options.save_samples or options.load_samples
        if picks is not None:
            if is_stored:
                raise InputError("evaluate always draws fresh samples; it saves and loads none")
            if pilot.are_large:  # Its walks end at the picks, so it can afford more.
                nodes = np.flatnonzero(np.isin(self._keys, codes(picks["id"].combine_chunks())))
                topics = np.arange(len(self._types))
                ends = Targets(np.tile(nodes, len(topics)), np.repeat(topics, len(nodes)))
                pilot = self._pilot(ends.guiding(self._network))
        elements = self._laid_out(pilot, Targets())
        may_cut = pilot.are_large and not is_stored
        return replace(elements, for_auto=self._with_sentinels) if may_cut else elements

    def _pilot(self, ends: Targets) -> Pilot:
        return Pilot(self._network, self._keys, self._nodes, self._context, ends)

    def _with_sentinels(self, greedy_on: Callable[[Elements], JobState]) -> Elements:
        key, goal = mix(self._context.common.seed, Stream.PILOT, 1), self._context.goal
        assert goal is not None
        trial = trial_samples(key, self._first_pilot.set_size)
        graph = self._network, self._keys, self._nodes, self._types
        if not (sentinels := choose_sentinels(*graph, trial, goal, greedy_on)):
            return self._laid_out(self._first_pilot, sentinels)
        auto = partial(steps_with_sentinels, self._keys[sentinels.nodes], sentinels.topics)
        return replace(self._laid_out(self._pilot(sentinels), sentinels), auto=auto)

    def _laid_out(self, pilot: Pilot, sentinels: Targets) -> Elements:
        options, network, context = self._options, self._network, self._context
        seed, scratch, before, after_job = context.common.seed, context.scratch, [], None
        if options.load_samples:
            saved = SavedSamples(options.load_samples, network, self._keys, context)
            total, pieces = saved.total, saved.pieces
        else:
            total = (options.samples or pilot.samples()) if context.goal else 0
            tasks = sample_tasks(mix(seed, Stream.SAMPLES), total, pilot.set_size)
            ends = scratch.store(sentinels)
            draw = DrawSamples(self._stored, ends, tasks, pilot.cuts(total), scratch)
            before, pieces = [draw] * bool(total), draw.pieces(len(self._types))
        if options.save_samples:
            saving = options.save_samples, pieces, total, network, self._ids
            after_job = partial(save_samples, *saving)
        fresh = pilot.fresh_samples(options.samples, is_all=context.goal is None)
        tasks = sample_tasks(mix(seed, Stream.FRESH_SAMPLES), fresh, pilot.set_size)
        cascades = self._first_pilot.are_large, bool(sentinels)
        scorer = FreshScorer(self._stored, tasks, network.total_worth, total, *cascades)
        oracle = CoverageOracle(self._types, unit=network.total_worth / max(1, total))
        shards, per_type = node_shards(pieces, self._stored_nodes), has_cost_per_type(self._nodes)
        return Elements(oracle, shards, per_type, before, scorer, after_job, read=self._read)
