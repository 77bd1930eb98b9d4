"""Translates a folder of ReaDDy 1's XML input into the sections of a TOML model file."""
