"""Selections in windows of an endless stream."""
