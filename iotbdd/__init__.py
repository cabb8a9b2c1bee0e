"""Exact reliability of IoT systems."""

__version__ = "0.1.0"
