"""Internal: what is made of samples and stored runs. It knows nothing of the engine."""
