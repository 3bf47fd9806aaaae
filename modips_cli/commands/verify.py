"""`modips verify`"""

from modips_cli.arguments import AsJson, ReleaseLocation
from modips_cli.console import err, out, print_json
from modips_engine.errors import OutputError


def verify(
    release: ReleaseLocation,
    as_json: AsJson = False,
) -> None:
    """Check every file of a published release against its manifest."""
    from modips_io.release import verification

    differences = verification.verify(
        release, lambda: err.print("This place cannot be listed, so files that the manifest omits were not looked for.")
    )
    if as_json:
        print_json({"verified": not differences, "differences": differences})
    if differences:
        raise OutputError("\n".join([f"{release} failed verification. Fetch or restore it again.", *differences]))
    if not as_json:
        out.print(f"Verified: every file of {release} matches its manifest.")
