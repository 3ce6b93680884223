"""Columns, converted to numbers, times, ids, lists and vectors."""
