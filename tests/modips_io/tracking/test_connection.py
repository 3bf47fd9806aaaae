from modips_io.tracking.connection import create_store


def test_a_new_store_clears_an_interrupted_draft_and_spares_a_database_that_was_moved_aside(tmp_path):
    (tmp_path / "mlflow.db.old").write_text("the auditor's evidence")
    (tmp_path / ".mlflow.db.draft-0a1b2c3d").touch()
    create_store(tmp_path / "mlflow.db")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mlflow.db", "mlflow.db.old"]
