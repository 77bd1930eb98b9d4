"""The neighbour search, which is only a filter and tunes itself."""
