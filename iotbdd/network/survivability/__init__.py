"""The connectivity of every pair of nodes."""
