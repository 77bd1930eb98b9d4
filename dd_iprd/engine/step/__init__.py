"""What features are made of: shared kernels, pair and rule tables, and the resolver."""
