"""A throwaway PostgreSQL server on loopback."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _programs():
    on_path = shutil.which("initdb")
    found = [Path(on_path).resolve()] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        pytest.fail("These tests need PostgreSQL's server programs: install the `postgresql` package.")
    return found[-1].parent


@contextmanager
def running_postgres():
    """The URL of a new server, without a database name. PostgreSQL refuses root, so root runs it as `nobody`."""
    programs, port, password = _programs(), free_port(), secrets.token_hex(8)
    user = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="modips-postgres-", dir="/tmp") as scratch:
        data, password_file = Path(scratch, "data"), Path(scratch, "password")
        password_file.write_text(password)
        if user:
            for path in (scratch, password_file):
                shutil.chown(path, "nobody")

        def run(program, *arguments):
            command = [programs / program, "-D", data, *arguments]
            subprocess.run(command, check=True, cwd=scratch, stdout=subprocess.DEVNULL, **user)

        run("initdb", "-U", "modips", "-A", "scram-sha-256", "--pwfile", password_file, "-E", "UTF8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k {scratch} -c fsync=off"
        run("pg_ctl", "start", "-w", "-t", "300", "-l", Path(scratch, "log"), "-o", options)
        try:
            yield f"postgresql://modips:{password}@127.0.0.1:{port}"
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")


@pytest.fixture(scope="session")
def postgres_server():
    with running_postgres() as url:
        yield url


@pytest.fixture
def postgres_url(postgres_server):
    """The URL of an empty database."""
    import psycopg

    name = f"test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(f"{postgres_server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{postgres_server}/{name}"


@contextmanager
def running_pgbouncer(url, mode):
    """The URL of the same database, through a pool in this mode."""
    from tests.support.prefect import eventually

    if not (program := shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")):
        pytest.fail("These tests need PgBouncer: install the `pgbouncer` package.")
    direct, port = urlsplit(url), free_port()
    with tempfile.TemporaryDirectory(prefix="modips-pgbouncer-", dir="/tmp") as scratch:
        Path(scratch, "users").write_text(f'"{direct.username}" "{direct.password}"\n')
        Path(scratch, "pool.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={direct.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            f"pool_mode = {mode}\n"
        )
        user = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(scratch, "nobody")
        pool = subprocess.Popen([program, "--quiet", "pool.ini"], cwd=scratch, **user)

        def listening():
            assert pool.poll() is None
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            eventually(listening)
            yield url.replace(f":{direct.port}/", f":{port}/")
        finally:
            pool.kill()
            pool.wait()
