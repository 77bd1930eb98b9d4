"""The feature of topologies, which may span ranks."""
