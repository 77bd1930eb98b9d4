"""Internal: a frozen, validated model in plain numbers."""
