"""Fault trees in the Open-PSA Model Exchange Format."""

from iotbdd.formats.openpsa.reader import read_openpsa, read_openpsa_tops

__all__ = ["read_openpsa", "read_openpsa_tops"]
