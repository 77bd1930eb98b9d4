"""Topologies that span ranks. docs/architecture.md describes how they are kept."""
