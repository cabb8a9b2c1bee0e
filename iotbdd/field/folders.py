"""The files that a folder of exports stands for."""

from __future__ import annotations

import os
import re

from iotbdd.core.errors import InputError
from iotbdd.formats.text import FilePath

# Hidden files, and the models and rates that people keep beside their exports.
_NO_EXPORT = re.compile(r"(?is)\..*|.*\.ya?ml")


def _by_number(name: str) -> str:
    """So that log.9 comes before log.10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def files_in(path: FilePath) -> list[str]:
    """The files in and below a folder, in the order of their names. Any other path stands for itself."""
    if not os.path.isdir(path):
        return [os.fspath(path)]

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read it: {error.strerror}. Name a readable folder.", file=error.filename)

    files = []
    for folder, below, names in os.walk(path, onerror=refuse):
        below[:] = [name for name in below if not name.startswith(".")]
        files += [os.path.join(folder, name) for name in names if not _NO_EXPORT.fullmatch(name)]
    return sorted(filter(os.path.isfile, files), key=_by_number)
