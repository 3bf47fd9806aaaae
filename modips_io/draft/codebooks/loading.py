"""A codebook's file, read in whichever format it has."""

import codecs
from pathlib import Path

from modips_engine.errors import InputError
from modips_io.draft.codebooks.codebook import Codebook
from modips_io.draft.codebooks.ddi import read_ddi
from modips_io.draft.codebooks.frictionless import read_frictionless
from modips_io.small_files import read_capped
from modips_io.spec.document import placed

_MAX_BYTES = 256 * 2**20


def load_codebook(path: Path) -> Codebook:
    try:
        content = _content(path)
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        if content[:1000].decode("utf-16" if wide else "utf-8-sig", "replace").lstrip().startswith("<"):
            tables = read_ddi(content.lstrip())
        else:
            tables = read_frictionless(content, lambda name: _content(path.parent / name))
        if not (tables := [table for table in tables if table.entries]):
            raise InputError("describes no columns; get the codebook that has the variables, not only the study")
    except InputError as error:
        raise InputError(*placed(path, error)) from None
    return Codebook(str(path), tables)


def _content(path: Path) -> bytes:
    return read_capped(path, _MAX_BYTES, path.name, "a codebook")
