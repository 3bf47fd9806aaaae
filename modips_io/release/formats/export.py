"""Each set in each format that the spec asks for."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from modips_io.release.files import writing
from modips_io.release.formats.csv import write_csv
from modips_io.release.formats.labelled import write_spss, write_stata
from modips_io.release.formats.xlsx import write_xlsx
from modips_io.release.staging import Staged

_WRITERS = {
    "csv": (".csv", write_csv),
    "xlsx": (".xlsx", write_xlsx),
    "stata": (".dta", write_stata),
    "spss": (".sav", write_spss),
}


def export_sets(staged: Staged, formats: Sequence[str]) -> list[str]:
    """The names of the files beside the Parquet ones. Some formats hold a time stamp, so none is written twice."""
    names = []
    for suffix, write in (_WRITERS[format] for format in formats if format != "parquet"):
        for source in staged.sets:
            names.append(str(PurePosixPath(source).with_suffix(suffix)))
            if not (staged.folder / names[-1]).exists():
                with writing(staged.folder / names[-1]) as partial:
                    write(partial, staged.tables(source), staged.columns)
    return names
