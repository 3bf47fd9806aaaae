"""Whole releases on real clusters of worker processes."""

import shutil
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import flows.release
import tasks.publication
import tasks.synthesis
from modips_io.store import open_store
from tests.support import own_models
from tests.support.cli import modips, modips_process
from tests.support.cluster import kill_a_worker, running_cluster
from tests.support.survey import releases, spent, survey, write_spec, write_survey


def test_without_the_flag_nothing_imports_dask():
    check = "import sys, flows.release, modips_cli.main; sys.exit(bool({'dask', 'distributed'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_without_the_extra_the_flag_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    result = modips("release", write_survey(tmp_path), "--dask", "local")
    assert result.code == 2 and "[dask]" in result.stderr


@pytest.mark.parametrize("address", ["", "locale", "http://127.0.0.1:8787/status"])
def test_what_is_no_address_is_refused(tmp_path, address):
    result = modips("release", write_survey(tmp_path), "--dask", address)
    assert result.code == 2 and "scheduler's address" in result.stderr


@pytest.mark.services
@pytest.mark.usefixtures("prefect_api", "mlflow_store")
class TestOnACluster:
    def test_a_scheduler_that_does_not_answer_costs_nothing(self, tmp_path):
        import dask.distributed

        with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
            closed.bind(("127.0.0.1", 0))
            result = modips("release", write_survey(tmp_path), "--dask", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        assert result.code == 5 and "no cluster" in result.stderr
        assert spent() == 0

    def test_a_local_cluster_runs_ones_own_model_and_its_release_is_reused_without_dask(self, tmp_path):
        shutil.copy(own_models.__file__, tmp_path / "visit_rates.py")
        spec = write_survey(
            tmp_path,
            pd.DataFrame({"visits": np.random.default_rng(0).poisson(3, 4000)}),
            columns={"visits": {"type": "integer", "min": 0, "max": 30}},
            privacy={"epsilon": 4},
            model={"family": "custom", "load": "visit_rates:Poisson"},
        )
        (tmp_path / "tasks.py").write_text("raise SystemExit('the wrong module')")
        first = modips_process("release", spec, "--dask", "local", "--json", cwd=tmp_path)
        assert pd.read_parquet(first.json["sets"][0])["visits"].mean() == pytest.approx(3, abs=0.7)
        assert all(": done in " in line or " left" in line for line in first.stderr.splitlines()), first.stderr
        second = modips("release", spec, "--json").json
        assert (second["release_id"], second["reused"], spent()) == (first.json["release_id"], True, 4)

    def test_a_local_cluster_is_closed_to_others_and_has_no_disk(self):
        from modips_io.workers.cluster import cluster
        from tests.support.families import CASES

        def listening():
            processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
            return {each.laddr for p in processes for each in p.net_connections() if each.status == "LISTEN"}

        before = listening()
        with cluster("local", CASES["binary"].design()) as workers:
            assert {address.ip for address in listening() - before} == {"127.0.0.1"}
            stores = workers._client.run(lambda dask_worker: type(dask_worker.data).__name__)
        assert all(address.startswith("tls://") and store == "dict" for address, store in stores.items())

    def test_workers_killed_mid_run_leave_one_charge_and_a_release_that_verifies(self, tmp_path, bucket, monkeypatch):
        frame = survey(6000).assign(household=np.arange(6000) % 1000)
        frame.to_parquet(tmp_path / "survey.parquet", row_group_size=500)
        spec = write_spec(
            tmp_path,
            source={"path": "survey.parquet"},
            model=None,
            privacy={"epsilon": 5, "unit": {"column": "household", "max_rows": 4}},
            publish={"to": f"s3://{bucket}"},
        )
        monkeypatch.setattr("modips_io.workers.shards._LEAST_ROWS", 10)
        monkeypatch.setattr("modips_io.workers.sampling._CELLS_IN_A_PART", 1)
        monkeypatch.setattr("modips_io.store.s3.PART_BYTES", 8000)
        monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 1)
        sampled_sets, sanitize = tasks.synthesis.sampled_sets, flows.release.sanitize
        send_parts, sent = tasks.publication.send_parts, {}

        def sanitize_after_a_death(*arguments):
            kill_a_worker(client)
            return sanitize(*arguments)

        def sample_through_a_death(*arguments):
            def interrupted(parts):
                yield next(parts)
                kill_a_worker(client)
                yield from parts

            first, *others = sampled_sets(*arguments)
            return [interrupted(first), *others]

        def send_and_note(workers, parts):
            return sent.setdefault(parts[0].request["Key"].rpartition("/")[2], list(send_parts(workers, parts)))

        monkeypatch.setattr(flows.release, "sanitize", sanitize_after_a_death)
        monkeypatch.setattr(tasks.synthesis, "sampled_sets", sample_through_a_death)
        monkeypatch.setattr(tasks.publication, "send_parts", send_and_note)
        with running_cluster() as client:
            result = modips("release", spec, "--dask", client.scheduler.address, "--json").json

        (release,) = releases()
        assert spent() == 5 and modips("verify", result["location"]).code == modips("audit").code == 0
        store = open_store(result["location"])
        for name in ("set-01.parquet", "set-02.parquet"):
            assert len(sent[name]) > 1 and all(sent[name])  # the workers uploaded every part
            assert release.sets[f"sets/{name}"] == store.sha256(f"sets/{name}")
        assert modips("release", spec, "--json").json == result | {"reused": True}
