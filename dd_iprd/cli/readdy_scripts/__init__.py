"""Benchmark workloads that are whole ReaDDy scripts. Each runs alone, on either program."""
