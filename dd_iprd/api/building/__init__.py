"""Putting a model together, by calls or from a file."""
