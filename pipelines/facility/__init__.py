"""The steps of `facility` on all rows. docs/embeddings.md has the method."""
