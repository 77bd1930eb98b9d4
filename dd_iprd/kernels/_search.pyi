"""It has only compiled functions."""
