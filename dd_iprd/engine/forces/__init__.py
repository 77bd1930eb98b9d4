"""The feature of pair potentials and external potentials."""
