import pandas as pd
import pytest

from tests.support.cli import modips


@pytest.mark.usefixtures("prefect_api")
def test_the_demo_repeats_and_leaves_the_real_ledger_alone(tmp_path, home, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODIPS_LEDGER_URL", f"sqlite:///{tmp_path / 'real.db'}")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path / 'real-mlflow.db'}")
    result = modips("demo", "--json").json
    frame = pd.read_parquet(result["sets"][0])
    assert len(frame) == pytest.approx(20_190, rel=0.1)
    assert frame["female"].mean() == pytest.approx(0.52, abs=0.1)

    again = modips("demo")
    assert again.code == 0 and "reused" in again.stdout and "randhie.yaml" in again.stdout
    suggested = next(line for line in again.stdout.splitlines() if "modips analyze" in line)
    assert modips(*suggested.split("modips ")[1].split()).code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["modips-demo"]
    assert not home.exists()


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    result = modips("demo", tmp_path / "file/demo")
    assert result.code == 2 and "modips demo FOLDER" in result.stderr
