"""Readers and writers: text in, model out, and back."""
