import datetime

from modips_io.release.formats.limits import format_faults
from tests.support.releases import domain_of


def test_what_a_format_cannot_hold_is_found_from_the_spec_alone():
    columns = domain_of(
        {
            "text": {"type": "categorical", "levels": ["é" * 1023]},
            "day": {"type": "date", "min": datetime.date(1500, 1, 1), "max": datetime.date(2000, 1, 1)},
        }
    ).columns
    assert format_faults(["parquet", "csv", "xlsx"], columns) == []
    stata, spss = format_faults(["stata", "spss"], columns)
    assert "'text'" in stata
    assert "'day'" in spss
