"""Objectives on readings over time."""
