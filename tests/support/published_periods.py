"""Series of releases made of given sets."""

import datetime

from modips_io.release.manifest import Series
from modips_io.release.publishing import publish
from tests.support.releases import ASSESSMENT, COLUMNS, staged_release


def publish_period(folder, store, period, sets, number=0, columns=COLUMNS, design=None, values=(), **facts):
    """A month of the series `survey`, or one of `values`. A higher `number` makes a later release."""
    release_id = f"20260101-12{number:04d}-{period.encode().hex()[-6:]:a>6}"
    start = None if values else datetime.date.fromisoformat(f"{period}-01")
    series = Series(column="when", every=None if values else "month", max_periods=1, start=start, values=values)
    staged, assembled = staged_release(folder / "staging" / release_id, sets, columns, **design or {})
    assembled(release_id=release_id, period=period, series=series, utility=ASSESSMENT.flat(), **facts)
    return publish(staged.folder, store).location
