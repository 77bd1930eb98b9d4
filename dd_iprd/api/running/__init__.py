"""Simulating a model: its particles, settings, observables and runs."""
