"""Topologies, graphs and vertices, as scripts and callbacks see them."""

from ._topology import Graph, Topology, Vertex

__all__ = ["Graph", "Topology", "Vertex"]
