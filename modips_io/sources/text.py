"""Bytes as text, without letting any row decide how another is decoded."""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO

import pyarrow as pa

from modips_engine.domain.spelling import tidy
from modips_engine.errors import InputError
from modips_io.sources.footers import above_footer
from modips_io.sources.parts import MAX_LINE_CHARACTERS, Opener, Request

BLOCK_CHARACTERS = 2**24

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp1258 cp874 cp932 cp936 cp949 cp950"
_OLDER_PAGES = "iso8859-15 iso8859-2 cp850 cp852 cp866 mac-roman"


@contextlib.contextmanager
def open_text(opener: Opener, request: Request) -> Iterator[IO[str]]:
    """Every line ending reads as a newline. Bytes that are not UTF-8 are kept as they are, for `Recoder`."""
    with opener() as stream:
        start = stream.peek(256)[:256]  # type: ignore[attr-defined]
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        stated = request.settings.encoding
        if marked and stated and starts_with_a_row(request) and codecs.lookup(stated).name[:5] != marked[:5]:
            raise InputError("starts with the byte-order mark of another encoding; correct `source.encoding`")
        encoding = marked or stated or _unmarked_utf16(start)
        errors = "surrogateescape" if encoding in (None, "utf-8-sig") else "strict"
        try:
            text = io.TextIOWrapper(stream, encoding or "utf-8", errors)
            yield above_footer(text, partial(read_line, text), request) if request.settings.skip_footer else text
        except UnicodeError:
            raise InputError(f"is not {encoding} text throughout, or is cut short; check `source.encoding`") from None


def starts_with_a_row(request: Request) -> bool:
    """Then the bytes from which the encoding is told are one person's."""
    return bool(request.settings.names or request.settings.positions) and not request.settings.skip_rows


def _unmarked_utf16(start: bytes) -> str | None:
    first_line = start[: start.find(b"\n") + 2] if b"\n" in start else start
    even, odd = first_line[0::2].count(0), first_line[1::2].count(0)
    return None if even == odd else "utf-16-le" if odd > even else "utf-16-be"


def read_line(stream: IO[str]) -> str:
    line = stream.readline(MAX_LINE_CHARACTERS + 1)
    if len(line) > MAX_LINE_CHARACTERS:
        raise InputError(f"has a line of more than {MAX_LINE_CHARACTERS:,} characters; check that it is a table")
    return line


def read_block(stream: IO[str], request: Request) -> str:
    """Many whole lines. The file's last may lack its newline."""
    text = (stream.read(BLOCK_CHARACTERS) + read_line(stream)).removesuffix("\x1a")
    if starts_with_a_row(request) and _misread(text, getattr(stream, "encoding", "")):
        raise InputError("its line ends do not fit its encoding; check `source.encoding`, and end its last line too")
    return text


def _misread(text: str, encoding: str) -> bool:
    """Narrow text that is taken for UTF-16 runs into one last line. UTF-16 taken for narrow has a NUL at each break."""
    if encoding[:5] in ("utf-1", "utf-3"):
        return bool(re.search(b"[\r\n]", text.rpartition("\n")[2].encode(encoding)))
    return "\n\0" in text


def as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


class Recoder:
    """Decodes each cell by itself: as UTF-8 if it is, or else in a code page that makes it a word of the spec."""

    def __init__(self, request: Request) -> None:
        words = list(request.names)
        for column in request.columns.values():
            words += map(str, [*column.categories, *(column.missing or ()), *(column.labels or {}).values()])
        self._words = {tidy(word).casefold() for word in words if not word.isascii()}
        letters = unicodedata.normalize("NFC", "".join({letter for word in self._words for letter in word}))
        pages = f"{_CODE_PAGES} {_OLDER_PAGES}".split() if self._words else []
        self._pages = sorted(pages, key=lambda page: letters.encode(page, "replace").count(b"?"))

    def text(self, cell: bytes) -> str:
        with contextlib.suppress(UnicodeError):
            return cell.decode()
        for page in self._pages:
            if tidy(text := cell.decode(page, "replace")).casefold() in self._words:
                return text
        with contextlib.suppress(UnicodeError):
            return cell.decode("cp1252")
        return cell.decode("latin-1")

    def row(self, cells: Sequence[str]) -> list[str]:
        return [cell if cell.isascii() else self.text(as_bytes(cell)) for cell in cells]

    def column(self, cells: pa.Array) -> pa.Array:
        """A dictionary array of bytes as one of text."""
        try:
            distinct = cells.dictionary.cast(pa.string())
        except pa.ArrowInvalid:
            distinct = pa.array([self.text(cell) for cell in cells.dictionary.to_pylist()], pa.string())
        return pa.DictionaryArray.from_arrays(cells.indices, distinct, safe=False)
