"""`modips serve`, with a server of its own."""

import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

from flows.server import Server
from tests.support import prefect
from tests.support.background import running
from tests.support.cli import EXECUTABLE, modips, plant_namesakes
from tests.support.prefect import ended
from tests.support.survey import releases, spent, survey, write_spec, write_survey


def test_bad_specs_are_refused_together_before_a_server_starts(tmp_path, home):
    (tmp_path / "other").mkdir()
    twins = [write_spec(tmp_path), write_spec(tmp_path / "other")]
    result = modips("serve", *twins, write_spec(tmp_path, name="late", schedule={"cron": "at noon"}))
    assert result.code == 2
    assert "both named 'survey'" in result.stderr and "cron" in result.stderr
    assert not (home / "prefect/server.log").exists()


@pytest.fixture
def webhook():
    texts = []

    @Request.application
    def receive(request):
        texts.append(request.json["text"])
        return Response()

    server = make_server("127.0.0.1", 0, receive)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", texts=texts)
    server.shutdown()


def run_example(marker, server, interpreter, adapt=str):
    """Runs the example on the operations page that holds the marker."""
    page = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    (example,) = [block for block in re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S) if marker in block]
    environment = os.environ | {"PREFECT_API_URL": server.url, "PREFECT_API_AUTH_STRING": server.login}
    subprocess.run([*interpreter, adapt(example)], check=True, env=environment)


def published(name):
    return [release for release in releases(name) if release.publications]


@pytest.mark.services
def test_serve_catches_up_takes_outside_events_and_pays_at_each_tick_if_told_to(tmp_path, home, webhook):
    environment = plant_namesakes(tmp_path)
    watched = write_survey(tmp_path, name="watched", schedule={"on_new_data": True})
    outside = write_spec(tmp_path, name="outside")
    one_release = {"population": "always-people", "epsilon": 1}
    always = write_spec(tmp_path, name="always", schedule={"cron": "* * * * *", "always": True}, budget=one_release)

    def serving(*specs):
        command = [EXECUTABLE, "serve", *(spec.name for spec in specs), "--settle", 1, "--port", 0]
        return running(command, tmp_path / "log", cwd=tmp_path, env=environment)

    def its_server(until):
        url = until(lambda: (home / "prefect/serving.url").exists() and (home / "prefect/serving.url").read_text())
        return Server(url, (home / "prefect/login").read_text().strip())

    with serving(watched, outside) as until:
        server = its_server(until)
        until(lambda: ended(server, "watched"))
        assert len(published("watched")) == 1 and releases("outside") == []
        run_example("/events", server, ["sh", "-c"], lambda text: text.replace("census", "outside"))
        assert until(lambda: ended(server, "outside")) == ["COMPLETED"]
        assert ended(server, "watched") == ["COMPLETED"]

        os.environ["WEBHOOK_URL"] = webhook.url
        run_example("Automation(", server, [sys.executable, "-c"])
        assert modips("serve", outside).code == 2
        assert modips("release", outside, "--json").json["reused"]
        assert len(prefect.flow_runs(server)) == 3  # the command used the server that was there
    assert not prefect.listens(server.url)

    survey(seed=1).to_csv(tmp_path / "survey.csv", index=False)
    with serving(watched, always) as until:
        server = its_server(until)
        until(lambda: len(published("watched")) == 2 and len(ended(server, "always")) >= 2)
        assert ended(server, "always")[-2:] == ["FAILED", "COMPLETED"]  # unchanged data, so it asked to pay again
        until(lambda: any("cap-reached: always" in text and "modips budget set" in text for text in webhook.texts))
        until(lambda: "ERROR always: " in (tmp_path / "log").read_text())
    assert (spent("watched-people"), spent("outside-people"), spent("always-people")) == (2, 1, 1)
    assert modips("audit").code == 0
