"""Gives Python the purposes of random numbers, which _streams.pxd lists."""
