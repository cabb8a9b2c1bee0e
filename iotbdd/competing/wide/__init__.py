"""Proved bounds for gateways that overlap widely: a pruned sweep with two levels for each gateway."""
