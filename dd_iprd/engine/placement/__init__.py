"""Random positions for new particles."""
