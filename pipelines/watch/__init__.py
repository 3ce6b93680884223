"""`ksieve watch`: a selection for each window of a Pub/Sub stream."""
