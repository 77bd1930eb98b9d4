"""Molecules of hard-sphere sites: topologies with stiff links, a mate each, and local rules."""
