"""The rules behind `facility` on all rows: cells, lists of neighbours, and bounds from samples."""
