"""The PTransforms and DoFns that run a job's steps on Beam.

These are internal. For a pipeline of your own, use `ksieve.pipelines.Select` or `SelectPerKey`.
"""

from ..engine.log_filters import muted

# Without the `gcp` extra, importing Beam warns about BigQuery, which we do not use.
with muted(lambda record: str(record.msg).startswith("apitools not found"), ""):
    import apache_beam  # noqa: F401
