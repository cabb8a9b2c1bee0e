"""Automata of common kinds, written from a few settings."""
