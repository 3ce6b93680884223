"""A job's steps as stages of one Beam pipeline."""
