"""Makes tiny inputs take the paths of large ones."""

from ksieve.algorithms.auto import shortlist
from ksieve.algorithms.streaming import boost_passes
from ksieve.formats import limits
from ksieve.pipelines.objectives import shards


def shrink(monkeypatch, rows):
    """Blocks and shards of `rows` rows, and shortlists and reserves that cannot hold them all."""
    monkeypatch.setattr(limits, "BATCH_ROWS", rows)
    monkeypatch.setattr(shards, "BLOCK_ROWS", rows)
    monkeypatch.setattr(shards, "FEWEST_SHARD_ROWS", rows)
    monkeypatch.setattr(shards, "FEWEST_HELD_BYTES", 0)
    monkeypatch.setattr(shortlist, "FIRST_TRIM_BYTES", 0)
    monkeypatch.setattr(shortlist, "FEWEST_ROWS", 1)
    monkeypatch.setattr(shortlist, "RESERVE_BYTES", 1)
    monkeypatch.setattr(boost_passes, "RESERVE_ROWS", 1)
