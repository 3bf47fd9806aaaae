"""`modips demo`"""

import importlib.util
import os
import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from modips_cli.arguments import AsJson
from modips_cli.commands.release import run_release
from modips_cli.console import err, out
from modips_cli.summary import show_receipt
from modips_engine.errors import InputError
from modips_io.home import prepare_environment


def demo(
    folder: Annotated[Path, typer.Argument(help="Where the demo keeps everything.")] = Path("modips-demo"),
    as_json: AsJson = False,
) -> None:
    """Release a real public-domain table, on a ledger of its own."""
    folder = folder.absolute()
    spec = _set_up(folder)
    for name in ("MODIPS_LEDGER_URL", "MLFLOW_TRACKING_URI", "PREFECT_HOME"):
        os.environ.pop(name, None)
    os.environ["MODIPS_HOME"] = str(folder / "home")
    prepare_environment()

    err.print(f"Releasing the RAND Health Insurance Experiment. Everything goes in {folder}.")
    show_receipt(run_release(spec), as_json)
    if not as_json:
        out.print(f"  Audit     MODIPS_HOME={shlex.quote(str(folder / 'home'))} modips ui")
        out.print(f"  Copy      {spec}, as a start for your own table")


def _set_up(folder: Path) -> Path:
    """Copies the spec and the table there. Files that exist are left alone: the user may have edited them."""
    statsmodels = importlib.util.find_spec("statsmodels")  # found, not imported, which takes seconds
    assert statsmodels is not None and statsmodels.origin is not None
    originals = {
        "randhie.csv": Path(statsmodels.origin).parent / "datasets/randhie/src/randhie.csv",
        "randhie.yaml": Path(__file__).with_name("demo.yaml"),
    }
    try:
        if not folder.exists():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / ".gitignore").write_text("*\n")
        for name, original in originals.items():
            if not (folder / name).exists():
                shutil.copyfile(original, partial := folder / f".{name}.{os.getpid()}")
                partial.replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another: modips demo FOLDER") from None
    return folder / "randhie.yaml"
