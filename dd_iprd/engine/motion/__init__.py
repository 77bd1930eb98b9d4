"""The feature that moves particles."""
