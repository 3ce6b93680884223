"""Which columns hold the payload, where the user has not said."""
