"""Which format a file is in, and who reads it."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from modips_engine.errors import InputError
from modips_io.sources.packing import Content
from modips_io.sources.parts import EMPTY, Part, Request
from modips_io.sources.text import starts_with_a_row
from modips_io.spec.source import Format

_SIGNATURES: dict[bytes, Format] = {
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "feather",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"\x1c\0\0\0\0\0\0\0ENCRYPTED": "spss",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xpt",
}
# A portable file is plain text, which a cell could spell. So its mark counts only in a first line that is no row.
_PORTABLE = re.compile(rb"[^\r\n]{40}ASCII SPSS PORT FILE")
_SUFFIXES: dict[str, Format] = {
    ".parquet": "parquet",
    ".feather": "feather",
    ".xlsx": "excel",
    ".ods": "excel",
    ".dta": "stata",
    ".sav": "spss",
    ".por": "spss",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xpt",
}


def open_part(content: Content, request: Request) -> Part:
    kind = format_of(content, request)
    may_have_footer = kind in ("csv", "fixed", "excel")
    if request.settings.skip_footer and not may_have_footer:
        raise InputError("`source.skip_footer` applies only to text files and workbooks; delete the rows instead")
    return replace(_open(kind, content, request), may_have_footer=may_have_footer)


def _open(kind: Format, content: Content, request: Request) -> Part:
    """A format's library is imported only when a file needs it."""
    match kind:
        case "csv":
            from modips_io.sources.delimited import open_delimited

            return open_delimited(content.stream, request)
        case "fixed":
            from modips_io.sources.fixed_width import open_fixed_width

            return open_fixed_width(content.stream, request)
        case "parquet" | "feather":
            from modips_io.sources.columnar import open_feather, open_parquet

            return (open_parquet if kind == "parquet" else open_feather)(content.seekable)
        case "excel":
            from modips_io.sources.workbooks import open_workbook

            return open_workbook(content.seekable, request)
        case _:
            from modips_io.sources.statistical import open_statistical

            return open_statistical(kind, content.seekable, request)


def format_of(content: Content, request: Request) -> Format:
    """As the spec says, or else as the file's first bytes do, or else as its name does."""
    with content.stream() as stream:
        start = stream.read(64)
    if not start:
        raise InputError(EMPTY)
    signed = next((kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), None)
    signed = "spss" if _PORTABLE.match(start) and not starts_with_a_row(request) else signed
    suffix = PurePosixPath(content.name.lower().removesuffix(".gz")).suffix
    text: Format = "fixed" if request.settings.positions else "csv"
    return request.settings.format or signed or _SUFFIXES.get(suffix, text)
