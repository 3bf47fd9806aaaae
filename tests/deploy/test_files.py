"""Static checks: no container engine or service manager runs these files here."""

import configparser
import json
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.support.cli import EXECUTABLE

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
UNITS = sorted((DEPLOY / "systemd").glob("*.service"))


def test_compose_publishes_ports_on_loopback_only():
    ports = [port for service in COMPOSE["services"].values() for port in service.get("ports", [])]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_compose_names_a_version_of_every_image():
    images = [service["image"] for service in COMPOSE["services"].values() if "build" not in service]
    assert images and all(re.search(r":v?\d", image) for image in images)


def test_compose_takes_every_secret_from_the_environment_with_no_default():
    secrets = [
        value
        for service in COMPOSE["services"].values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|KEY|AUTH", name) or "@" in value
    ]
    assert secrets
    assert [value for value in secrets if not re.search(r"\$\{\w+:\?\}(@|$)", value)] == []
    environments = {name: service["environment"] for name, service in COMPOSE["services"].items()}
    assert (
        environments["prefect"]["PREFECT_SERVER_API_AUTH_STRING"] == environments["worker"]["PREFECT_API_AUTH_STRING"]
    )


def test_compose_names_only_what_exists():
    from prefect.settings import Settings
    from prefect.settings.legacy import _get_valid_setting_names

    services = COMPOSE["services"]
    for name, service in services.items():
        for other, need in service.get("depends_on", {}).items():
            assert need["condition"] != "service_healthy" or "healthcheck" in services[other]
            assert other in services
        for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] or source.startswith("$") or (DEPLOY / source).is_file()
        if name != "postgres":
            settings = {key for key in service["environment"] if key.startswith("PREFECT_")}
            assert settings <= _get_valid_setting_names(Settings)


def test_the_image_holds_every_package_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY ([^-].*) \S+$", dockerfile, re.MULTILINE) for name in line.split()}
    assert copied >= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    assert all((ROOT / name).exists() for name in copied)
    assert copied == set(re.findall("^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE))
    assert set(re.findall(r"--extra (\w+)", dockerfile)) <= set(project["project"]["optional-dependencies"])
    assert re.findall("^USER (.*)", dockerfile, re.MULTILINE) == ["modips"]


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_a_unit_is_confined_and_valid(unit, tmp_path):
    parsed = configparser.ConfigParser()
    parsed.read(unit)
    service = parsed["Service"]
    assert (service["User"], service["StateDirectoryMode"], service["LimitCORE"]) == ("modips", "0700", "0")
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/modips/bin/modips", str(EXECUTABLE)))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / unit.name], capture_output=True, text=True)
    assert done.returncode == 0 and unit.name not in done.stderr, done.stderr


def test_the_bucket_policy_allows_the_calls_that_the_store_makes_and_no_more():
    needs = {
        "list_objects_v2": "s3:ListBucket",
        "get_object": "s3:GetObject",
        "abort_multipart_upload": "s3:AbortMultipartUpload",
    } | dict.fromkeys(
        ["put_object", "create_multipart_upload", "upload_part", "complete_multipart_upload"], "s3:PutObject"
    )
    code = "".join(path.read_text() for path in ROOT.glob("modips_io/store/s3*.py"))
    calls = re.findall(r'client\.(?:get_paginator\(")?(\w+)', code)
    statements = json.loads((DEPLOY / "bucket-policy.json").read_text())["Statement"]
    allowed = [each for each in statements if each["Effect"] == "Allow"]
    assert {action for each in allowed for action in each["Action"]} == {needs[call] for call in calls}
    assert all(each["Principal"] != "*" for each in allowed)


def test_the_native_script_refuses_to_start_without_its_secrets(tmp_path):
    done = subprocess.run([DEPLOY / "start-native.sh", tmp_path / "state", "a.yaml"], capture_output=True, text=True)
    assert done.returncode != 0 and "LEDGER_DB_PASSWORD" in done.stderr
    assert not (tmp_path / "state").exists()
