"""Ceph's S3 gateway on loopback: one monitor, and one OSD in memory. Debian's ceph-mon, ceph-osd and radosgw."""

import shutil
import socket
import subprocess
import time
import uuid
from contextlib import ExitStack

import pytest

from tests.support.postgres import free_port
from tests.support.s3 import new_bucket, point_at

_CONFIGURATION = """
[global]
fsid = {fsid}
mon host = v2:127.0.0.1:{monitor}
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
ms mon client mode = crc
auth cluster required = none
auth service required = none
auth client required = none
osd pool default size = 1
osd pool default min size = 1
osd pool default pg num = 1
osd pool default pgp num = 1
osd pool default pg autoscale mode = off
osd crush chooseleaf type = 0
mon data avail crit = 0
client mount timeout = 90
run dir = {folder}
crash dir = {folder}
admin socket =
log file = {folder}/$name.log
mon cluster log file = {folder}/cluster.log
mon data = {folder}/mon
osd data = {folder}/osd
osd objectstore = memstore
rgw data = {folder}
rgw frontends = beast endpoint=127.0.0.1:{gateway}
"""


@pytest.fixture(scope="session")
def ceph_server(tmp_path_factory):
    if not all(map(shutil.which, ("ceph-mon", "ceph-osd", "radosgw"))):
        pytest.fail("This test needs the packages ceph-mon, ceph-osd and radosgw.")
    folder, fsid, monitor, gateway = tmp_path_factory.mktemp("ceph"), str(uuid.uuid4()), free_port(), free_port()
    settings = folder / "ceph.conf"
    settings.write_text(_CONFIGURATION.format(folder=folder, fsid=fsid, monitor=monitor, gateway=gateway))
    (folder / "osd").mkdir()

    def run(program, *arguments):
        subprocess.run([program, "-c", settings, *arguments], check=True, timeout=300, stdout=subprocess.DEVNULL)

    with ExitStack() as daemons:

        def start(program, *arguments):
            daemon = daemons.enter_context(subprocess.Popen([program, "-c", settings, "-f", *arguments]))
            daemons.callback(daemon.kill)
            return daemon

        address, monitors, disk = f"[v2:127.0.0.1:{monitor}]", folder / "monmap", str(uuid.uuid4())
        run("monmaptool", "--create", "--addv", "a", address, "--fsid", fsid, monitors)
        run("ceph-mon", "--mkfs", "-i", "a", "--monmap", monitors)
        start("ceph-mon", "-i", "a")
        run("ceph", "osd", "new", disk)
        run("ceph-osd", "-i", "0", "--mkfs", "--osd-uuid", disk)
        start("ceph-osd", "-i", "0")
        run(
            "radosgw-admin",
            "user",
            "create",
            "--uid=test",
            "--display-name=test",
            "--access-key=key",
            "--secret=secret",
        )
        radosgw, deadline = start("radosgw"), time.monotonic() + 300
        while not _listening(gateway):
            assert radosgw.poll() is None and time.monotonic() < deadline, f"radosgw did not start: see {folder}"
            time.sleep(0.5)
        yield f"http://127.0.0.1:{gateway}"


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def ceph_bucket(ceph_server, monkeypatch):
    point_at(monkeypatch, ceph_server, "key", "secret")
    return new_bucket()
