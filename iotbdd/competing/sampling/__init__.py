"""Samples the clocks that tie devices together, and computes the rest exactly for each sample."""
