"""The JSON objects of an export, one at a time: JSON lines, a list, or objects one after another, gzipped or not."""

from __future__ import annotations

import codecs
import gzip
import json
import os
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

from iotbdd.core.errors import InputError, LimitError, quoted
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.formats.text import FilePath, marked_encoding, opened

LARGEST_MESSAGE = 64 * 2**20
MOST_PLACES = 5

_BLOCK = 2**15
_BETWEEN = re.compile(r"[\s,\[\]\ufeff\x1a\x1e]*")
# What mosquitto_sub -v, an event stream or a logger puts before a message.
_PREFIX = re.compile(r'[^\n{}"]{1,400}(?=\{)')
_COMMENT = re.compile(r"//|/\*|#(?!\w)")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_FIRST_KEY = re.compile(r'\{\s*"[^"\n]{1,80}"')
_LONGEST_MARK = 500


@dataclass
class Damage:
    """The parts of a file that could not be read."""

    count: int = 0
    lines: list[int] = field(default_factory=list)
    cut_short: bool = False
    first_fault: str = ""  # a sentence
    first_comment: int = 0  # its line

    def add(self, line: int) -> None:
        self.count += 1
        if len(self.lines) < MOST_PLACES:
            self.lines.append(line)


def _decoder(start: bytes, named: str | None) -> codecs.IncrementalDecoder:
    if named is not None:
        try:
            b"a".decode(named, "ignore")  # unlike a look-up, this refuses codecs such as 'zip'
        except (LookupError, ValueError):
            raise InputError(f"{quoted(named)} is not a text encoding. Name one such as cp1251 or shift_jis.") from None
    marked = marked_encoding(start)
    if named is not None and marked is None:
        return codecs.getincrementaldecoder(named)()
    encoding = marked or "utf-8"
    # Bytes that are not UTF-8 are kept, so that a name saved in a code page can be decoded later.
    return codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding.startswith("utf-8") else "replace")


def _text_reader(stream: Any, encoding: str | None, damage: Damage) -> Callable[[], str]:
    """A function that gives the next block of text, and nothing at the end."""
    source: IO[bytes] | gzip.GzipFile = gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream
    decoder: codecs.IncrementalDecoder | None = None
    ended, line = False, 1

    def read() -> str:
        nonlocal decoder, ended, line
        text = ""
        while not text and not ended:
            try:
                data = source.read1(_BLOCK)  # type: ignore[union-attr]
            except (EOFError, zlib.error, gzip.BadGzipFile):
                damage.cut_short, data = True, b""
            decoder = decoder or _decoder(data, encoding)
            ended = not data
            try:
                text = decoder.decode(data, ended)
            except UnicodeError as error:
                line += data.count(b"\n", 0, getattr(error, "start", 0))
                raise InputError(f"this is not {encoding} text. Name another encoding.", line=line) from None
            line += data.count(b"\n") if encoding else 0
        return text if "\n" in text else text.replace("\r", "\n")

    return read


class _Scanner:
    """Holds a window of the text, so that memory follows the longest message and not the file."""

    def __init__(self, read: Callable[[], str], damage: Damage) -> None:
        self.read, self.damage = read, damage
        self.text = ""
        self.at = 0
        self.ended = False
        self.first_key = ""
        self._line = 1
        self._counted = 0

    @property
    def line(self) -> int:
        self._line += self.text.count("\n", self._counted, self.at)
        self._counted = self.at
        return self._line

    def extend(self) -> None:
        """Drop what has been read, but for its indentation, and at least double what has not."""
        line, start = self.line, max(self.at - _LONGEST_MARK, 0)
        blocks, wanted = [self.text[start:]], max(len(self.text) - self.at, 1)
        if wanted > LARGEST_MESSAGE:
            message = f"one JSON object is over the limit of {LARGEST_MESSAGE // 2**20} MiB. Save one uplink a line."
            raise LimitError(message, line=line)
        wanted = min(wanted, LARGEST_MESSAGE + 1 - wanted)
        while wanted > 0 and not self.ended:
            blocks.append(self.read())
            wanted -= len(blocks[-1])
            self.ended = not blocks[-1]
        self.text = "".join(blocks)
        self.at = self._counted = self.at - start

    def objects(self) -> Iterator[dict[str, Any] | None]:
        """Each object, or None for a damaged one, while `line` is the line on which it starts."""
        decode = json.JSONDecoder().raw_decode
        while True:
            self.at = _BETWEEN.match(self.text, self.at).end()  # type: ignore[union-attr]
            if len(self.text) - self.at < _LONGEST_MARK and not self.ended:
                self.extend()
                continue
            if self.at == len(self.text):
                return
            start = self.at
            if self.text[start] != "{":
                if _COMMENT.match(self.text, start):
                    self.damage.first_comment = self.damage.first_comment or self.line
                elif prefix := _PREFIX.match(self.text, start):
                    start = prefix.end()
            found = None
            if self.text[start] == "{":
                if not self.first_key and (key := _FIRST_KEY.match(self.text, start)):
                    self.first_key = key[0]
                try:
                    found, end = decode(self.text, start)
                except json.JSONDecodeError as error:
                    if not self.ended and (error.pos > len(self.text) - 16 or error.msg.startswith("Unterminated")):
                        self.extend()
                        continue
                    self._note_fault(error)
                except (ValueError, RecursionError):
                    pass  # an integer of thousands of digits, or nesting that no export has
            yield found
            if found is None:
                self._skip_damage()
            else:
                self.at = end

    def _note_fault(self, error: json.JSONDecodeError) -> None:
        damage, line = self.damage, self.line + self.text.count("\n", self.at, error.pos)
        fault = f"Its JSON is damaged or cut short on line {line} ({error.msg.removesuffix(' at')})."
        if _COMMENT.match(self.text, error.pos):
            fault = f"There is a comment on line {line}, which JSON does not allow. Remove it."
            damage.first_comment = damage.first_comment or line
        elif not damage.first_fault and _NOT_UTF8.search(self.text, self.at, error.pos):
            fault += f" It is not UTF-8: name its encoding with {option('encoding')}."
        damage.first_fault = damage.first_fault or fault

    def _skip_damage(self) -> None:
        """Move to the next line; past the rest of an indented object; or, within a list on one line, to its next."""
        before = self.text[max(self.at - _LONGEST_MARK, 0) : self.at].rpartition("\n")[2]
        mark = r"\n"
        if _COMMENT.match(self.text, self.at):
            mark = r"\*/" if self.text.startswith("/*", self.at) else mark
        elif re.compile(r"\{[ \t\r]*\n").match(self.text, self.at):
            mark = rf"\n(?=[ \t]{{0,{len(before)}}}\{{)"
        elif before.strip("\ufeff \t") and self.first_key:
            mark = rf"\n|,(?= ?{re.escape(self.first_key)})"
        search = re.compile(mark).search
        while not (found := search(self.text, self.at)) and not self.ended:
            self.at = max(self.at, len(self.text) - _LONGEST_MARK)
            self.extend()
        self.at = found.end() if found else len(self.text)


def read_messages(path: FilePath, take: Callable[[dict[str, Any]], bool], encoding: str | None = None) -> Damage:
    """Give each object to `take`, which returns False for one that is damaged within."""
    damage = Damage()
    with opened(path) as stream, progress("Reading", os.fstat(stream.fileno()).st_size or None) as advance:
        read_text, done = _text_reader(stream, encoding, damage), 0

        def read() -> str:
            nonlocal done
            if stream.seekable():
                advance(stream.tell() - done)
                done = stream.tell()
            return read_text()

        scanner = _Scanner(read, damage)
        for message in scanner.objects():
            if message is None or not take(message):
                damage.add(scanner.line)
    return damage
