"""Files as people save them: the one place that opens, decodes and writes text."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from iotbdd.core.errors import InputError, IotbddError, LimitError, quoted, suggestion, warn
from iotbdd.core.options import option

FilePath = str | os.PathLike[str]

LARGEST_FILE = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RECODE = "save it as UTF-8, or name its encoding with"
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]{1,40})[\"']")


@contextmanager
def in_file(path: FilePath) -> Iterator[None]:
    """Name this file in any of our errors that names none."""
    try:
        yield
    except IotbddError as error:
        error.file = error.file or os.fspath(path)
        raise


@contextmanager
def opened(path: FilePath) -> Iterator[IO[bytes]]:
    """The file, open for reading bytes, with the system's errors put in plain words."""
    with in_file(path):
        try:
            with open(path, "rb") as stream:
                yield stream
        except FileNotFoundError:
            folder = Path(path).parent
            near = suggestion(Path(path).name, os.listdir(folder)) if folder.is_dir() else ""
            raise InputError(f"no such file. {near if near.startswith('Did') else 'Check the path.'}") from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror or error}. Name a readable file.") from None


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:200]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if sample[zeros::2].count(0) > len(sample) / 4 and sample[others::2].count(0) < len(sample) / 20:
            return encoding
    return None


def _decoded_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"the text is not {encoding}. Name its real encoding, or leave that out.", line=line) from None
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}. Name one such as cp1251, shift_jis or utf-8.") from None


def _decoded(data: bytes, source: str, given: str | None) -> str:
    if given is not None and not data.startswith(tuple(mark for mark, _ in _MARKS)):
        return _decoded_as(data, given)
    if encoding := marked_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise InputError(f"it starts as {encoding} text but is damaged. Save it again as UTF-8.") from None
    declared = _DECLARED.match(data)
    named = [declared[1].decode()] if declared and not re.match(rb"(?i)utf|ucs", declared[1]) else []
    for encoding in (*named, "utf-8"):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError as error:
        if b"\0" in data:
            return "\0"
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"the text is in a code page other than Windows-1252. To read it, {_RECODE} {option('encoding')}.",
            line=line,
        ) from None
    if "\0" not in text and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
        warn(
            f"{source} is not UTF-8, so it was read as Windows-1252. "
            f"If {quoted(word[0])} is wrong, {_RECODE} {option('encoding')}."
        )
    return text


def decode(data: bytes, source: str = "the file", encoding: str | None = None) -> str:
    """Text with ``\\n`` for line ends, from UTF-8, UTF-16, UTF-32, a given or declared encoding, or Windows-1252."""
    text = _decoded(data, source, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("this is not a text file. Export or save the model as text.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: FilePath, encoding: str | None = None) -> str:
    with opened(path) as stream:
        data = bytearray()
        too_large = os.fstat(stream.fileno()).st_size > LARGEST_FILE
        while not too_large and (block := stream.read(2**20)):
            data += block
            too_large = len(data) > LARGEST_FILE
        if too_large:
            raise LimitError(f"the file is over the limit of {LARGEST_FILE // 2**20} MiB. Split the model.")
        text = decode(bytes(data), os.fspath(path), encoding)
        if not text or text.isspace():
            raise InputError("the file is empty. 'iotbdd example' writes a model to start from.")
        return text


def check_writable(path: FilePath, overwrite: bool) -> None:
    """Refuse now what `write_file` would refuse after the work is done."""
    target = Path(path)
    with in_file(path):
        if os.path.isdir(target):
            raise InputError("this is a folder. Name a file to write.")
        if os.path.lexists(target) and not overwrite:
            raise InputError(f"the file exists. Choose another name, or replace it with {option('force')}.")
        if not os.path.isdir(target.parent):
            raise InputError(f"the folder {quoted(str(target.parent))} does not exist. Create it first.")


def write_file(path: FilePath, content: str | bytes, *, overwrite: bool = False) -> None:
    """Write the whole file or nothing: a failure leaves an older file as it was."""
    check_writable(path, overwrite)
    data = content.encode("utf-8", errors="backslashreplace") if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".iotbdd-{os.urandom(6).hex()}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        message = f"cannot write it: {error.strerror or error}. Choose another place."
        raise InputError(message, file=os.fspath(path)) from None
