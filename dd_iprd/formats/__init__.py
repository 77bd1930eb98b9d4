"""Internal: model files in."""
