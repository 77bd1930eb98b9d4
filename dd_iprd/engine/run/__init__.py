"""A run: the loop around the schedule, custom loops, samples, restarts and reports."""
