"""`ksieve compare`: many runs on one reading of the input."""
