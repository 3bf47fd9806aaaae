import os
import stat

import pytest

from modips_engine.errors import InputError
from modips_io import home as state


def test_the_home_is_closed_to_other_users_even_if_it_was_open(home):
    assert stat.S_IMODE(state.home().stat().st_mode) == 0o700
    home.chmod(0o755)
    assert stat.S_IMODE(state.home().stat().st_mode) == 0o700


def test_the_default_home_does_not_follow_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("MODIPS_HOME")
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "user"))
    first = state.home()
    monkeypatch.chdir(tmp_path)
    assert state.home() == first
    assert first.is_relative_to(tmp_path / "user")


def test_a_home_that_is_a_file_is_bad_input(home):
    home.write_text("")
    with pytest.raises(InputError, match="MODIPS_HOME"):
        state.home()


def test_calls_home_are_switched_off_and_prefect_is_kept_under_the_home(home, monkeypatch):
    monkeypatch.setenv("GX_ANALYTICS_ENABLED", "true")
    monkeypatch.delenv("PREFECT_HOME")
    state.prepare_environment()
    assert os.environ["GX_ANALYTICS_ENABLED"] == "false"
    assert os.environ["PREFECT_HOME"] == str(home / "prefect")
    assert not home.exists()
