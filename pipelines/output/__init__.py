"""From a finished job to its result, its files and its report."""
