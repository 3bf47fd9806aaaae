"""The numbers in which Stata, SPSS and SAS keep dates and times. A column's display format says what they count."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import as_text

OUT_OF_RANGE = "(a date out of range)"

_DAY = 86_400
_FIRST, _LAST = np.datetime64("0001-01-01", "us"), np.datetime64("9999-12-31T23:59:59.999999", "us")
# Each followed a leap second, which Stata's %tC counts.
_LEAPS = np.array(
    [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
    + [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)],
    "datetime64[s]",
)


@dataclass(frozen=True)
class Calendar:
    """A number counts `size` seconds, weeks or months from `origin`. A period stands for its first day."""

    unit: Literal["second", "second with leaps", "week", "month"]
    size: float
    origin: str = "1960-01-01"
    shows: Literal["day", "moment", "time"] = "day"

    def spell(self, numbers: NDArray[np.float64]) -> pa.Array:
        """As ISO text, with null for NaN. A number that is no date of the years 1 to 9999 spoils only its own cell."""
        moments = self._moments(np.nan_to_num(numbers))
        far = (moments < _FIRST) | (moments > _LAST)
        cells = pa.array(np.where(far, _FIRST, moments), mask=np.isnan(numbers))
        cells = cells.cast({"day": pa.date32(), "moment": cells.type, "time": pa.time64("us")}[self.shows], safe=False)
        return pc.if_else(far & ~np.isnan(numbers), OUT_OF_RANGE, as_text(cells))

    def _moments(self, numbers: NDArray[np.float64]) -> Any:
        origin = np.datetime64(self.origin, "us")
        if self.unit in ("week", "month"):
            reach = 1e6 / self.size  # beyond the year 9999, and well within 64 bits of microseconds
            periods = np.floor(np.clip(numbers, -reach, reach)).astype(np.int64)
            if self.unit == "month":
                return (origin.astype("datetime64[M]") + periods * int(self.size)).astype("datetime64[us]")
            years = (origin.astype("datetime64[Y]") + periods // 52).astype("datetime64[D]")  # each has 52 weeks
            return (years + 7 * (periods % 52)).astype("datetime64[us]")
        reach = 1e12 / self.size
        seconds = np.clip(numbers, -reach, reach) * self.size
        if self.unit == "second with leaps":
            starts = np.sort((_LEAPS - origin) / np.timedelta64(1, "s")) + np.arange(len(_LEAPS))
            seconds = seconds - np.searchsorted(starts, seconds, side="right")
        whole = np.floor(seconds)
        micro = whole.astype(np.int64) * 10**6 + np.rint((seconds - whole) * 1e6).astype(np.int64)
        return origin + micro.astype("timedelta64[us]")


_DAYS = Calendar("second", _DAY)
_STATA = {
    r"%-?tc(?!.*[CcYyJjNnDd]).*[Hh].*": Calendar("second", 1e-3, shows="time"),
    "%-?tc.*": Calendar("second", 1e-3, shows="moment"),
    "%-?tC.*": Calendar("second with leaps", 1e-3, shows="moment"),
    "%-?t?d.*": _DAYS,
    "%-?tw.*": Calendar("week", 1),
    "%-?tm.*": Calendar("month", 1),
    "%-?tq.*": Calendar("month", 3),
    "%-?th.*": Calendar("month", 6),
    "%-?ty.*": Calendar("month", 12, "0000-01-01"),
}
_WIDTH = r"[0-9]*\.?[0-9]*"
_SPSS = {
    f"([AEJS]?DATE|QYR|MOYR|WKYR){_WIDTH}": Calendar("second", 1, "1582-10-14"),
    f"(DATETIME|YMDHMS){_WIDTH}": Calendar("second", 1, "1582-10-14", "moment"),
    f"D?TIME{_WIDTH}": Calendar("second", 1, "1582-10-14", "time"),
}
_SAS_LANGUAGE = "(EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)DF"
_SAS_MOMENTS = (
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|(B|E|IS|ND)8601(DN|DT|DX|DZ|LX)|NLDATM[A-Z]*|"
    f"{_SAS_LANGUAGE}DT|JDATEYTW?|JNENGOTW?"
)
_SAS_DAYS = (
    "DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEKDAT[EX]|WEEKDAY|WEEK[UVW]|"
    "WORDDAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|YYWEEK[UVW]|(B|E|IS|ND)8601DA|NLDATE[A-Z]*|"
    f"{_SAS_LANGUAGE}(DD|DE|DN|DWN|MN|MY|WDX|WKX)|HDATE|HEBDATE|MINGUO|J?NENGOW?|JDATE[A-Z]+"
)
_SAS = {
    f"({_SAS_MOMENTS}){_WIDTH}": Calendar("second", 1, shows="moment"),
    f"({_SAS_DAYS}){_WIDTH}": _DAYS,
    f"(TIME|TIMEAMPM|HHMM|TOD|(B|E|IS)8601TM){_WIDTH}": Calendar("second", 1, shows="time"),
}


def calendar_of(kind: str, display: str | None) -> Calendar | None:
    """None for a plain number, and for Stata's business days, whose calendar is in a file of its own."""
    formats = {"stata": _STATA, "spss": _SPSS}.get(kind, _SAS)
    display = (display or "") if kind == "stata" else (display or "").upper()
    return next((calendar for pattern, calendar in formats.items() if re.fullmatch(pattern, display)), None)
