"""Input that states its own types: binary files, and objects in memory."""
