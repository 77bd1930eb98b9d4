"""Topologies and clusters of molecules that diffuse as a whole at a given constant."""
