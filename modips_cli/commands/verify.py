"""`modips verify`"""

from functools import cache

from modips_cli.arguments import AsJson, ReleaseLocation
from modips_cli.console import err, out, print_json
from modips_engine.errors import OutputError


def verify(
    release: ReleaseLocation,
    as_json: AsJson = False,
) -> None:
    """Check every file of a published release, or of each period of a series, against its manifest."""
    from modips_io.release.verification import verify_all

    unlisted = "This place cannot be listed, so files that the manifest omits were not looked for."
    periods, differences = verify_all(release, cache(lambda: err.print(unlisted)))
    if as_json:
        print_json(
            {"verified": not differences, "differences": differences} | ({"periods": periods} if periods else {})
        )
    if differences:
        raise OutputError("\n".join([f"{release} failed verification. Fetch or restore it again.", *differences]))
    if not as_json:
        which = f", in the latest release of each of its {len(periods):,} periods" if len(periods) > 1 else ""
        out.print(f"Verified: every file of {release} matches its manifest{which}.")
