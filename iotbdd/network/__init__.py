"""Mesh networks: connectivity, survivability, periodic load and repair."""
