from decimal import Decimal

from modips_io.tracking import track
from modips_io.tracking.glance import lacks_nothing
from tests.support.ledger import spec, spend


def test_a_glance_sees_each_thing_that_tracking_would_write(ledger, mlflow_store, monkeypatch):
    spend(ledger, spec("0.25"))
    changes = [
        lambda: None,
        lambda: spend(ledger, spec("0.25"), again=True),
        lambda: ledger.set_cap("people", Decimal(2), None, "agreed"),
        lambda: mlflow_store.delete_experiment(mlflow_store.get_experiment_by_name("people").experiment_id),
        lambda: monkeypatch.setenv("MODIPS_MLFLOW_PREFIX", "other-"),
    ]
    for change in changes:
        change()
        assert not lacks_nothing(ledger.history())
        assert track(ledger) is None
        assert lacks_nothing(ledger.history())
    monkeypatch.setenv("MLFLOW_TRACKING_URI", mlflow_store.tracking_uri)
    assert not lacks_nothing(ledger.history())


def test_a_glance_makes_no_database(ledger, home):
    spend(ledger, spec())
    assert not lacks_nothing(ledger.history())
    assert not (home / "mlflow.db").exists()
