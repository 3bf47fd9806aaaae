import os
import shutil
import socket
import subprocess
from urllib.parse import urlsplit

import pytest

from modips_io.ledger import open_ledger
from modips_io.tracking import track
from tests.support.cli import EXECUTABLE, modips
from tests.support.ledger import publish_real, spec, table


def test_a_port_in_use_is_bad_input(mlflow_store):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = modips("ui", "--port", taken.getsockname()[1])
    assert result.code == 2
    assert "another --port" in result.stderr


@pytest.mark.services
def test_an_auditor_sees_three_releases_against_the_cap(mlflow_store, capsys):
    from playwright.sync_api import expect, sync_playwright

    with open_ledger() as ledger:
        for seed in range(2):
            publish_real(ledger, spec("0.3"), table(seed))
    server = subprocess.Popen([EXECUTABLE, "ui", "--port", "0"], stdout=subprocess.PIPE, text=True)
    try:
        address = server.stdout.readline().strip()
        link = server.stdout.readline().strip().removeprefix("people: ")

        os.environ["MLFLOW_TRACKING_URI"] = address  # the third goes through the server
        with open_ledger() as ledger:
            publish_real(ledger, spec("0.3"), table(2))
            assert track(ledger) is None
        assert capsys.readouterr().out == ""
        assert modips("audit").code == 0
        assert link in modips("ui").stdout

        with sync_playwright() as playwright:
            flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"]
            page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
            page.set_viewport_size({"width": 1800, "height": 1200})
            requests = []
            page.on("request", lambda request: requests.append(request.url))
            page.goto(link)
            for text in ("Spent ε = 0.9 of the cap", "survey #3 (cap_epsilon)", "survey #1", "two_way_distance"):
                expect(page.get_by_text(text).first).to_be_visible(timeout=180_000)
            page.get_by_role("link", name="survey #3").click()
            target = page.get_by_role("link", name="Manifest").get_attribute("href", timeout=180_000)
            page.goto(f"{address}/{target}")
            expect(page.get_by_text("format_version").first).to_be_visible(timeout=180_000)
        assert all(url.startswith((address, "blob:", "data:")) for url in requests)
    finally:
        server.terminate()
        assert server.wait(120) == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlsplit(address).port))
