from types import SimpleNamespace

from modips_cli import console


def test_a_log_gets_the_share_done_and_the_time_left_now_and_then(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with console.progress("Reading [bold]") as advance:
        for clock.now, share in [(2, 0.01), (30, 0.25), (31, 0.26), (90, 1.0)]:
            advance(share)
    captured = capsys.readouterr()
    assert captured.out == ""
    assert captured.err.splitlines() == ["Reading [bold]: 25%, about 0:01:30 left", "Reading [bold]: done in 90.0 s"]
