"""Timed events, which take place between two steps."""
