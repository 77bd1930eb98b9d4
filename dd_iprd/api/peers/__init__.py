"""What scripts that were written for another program expect to find."""
