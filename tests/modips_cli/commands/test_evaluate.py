import pyarrow.parquet as pq
import pytest
import yaml

from modips_engine.domain.decoding import decode
from tests.support.cli import modips
from tests.support.releases import COLUMNS, domain_of, people, published_release


def spec_of(folder, source, columns=COLUMNS):
    pq.write_table(decode(source, domain_of().columns), folder / "source.parquet")
    spec = {"name": "survey", "source": {"path": "source.parquet"}, "privacy": {"epsilon": 1}, "columns": columns}
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec))
    return folder / "spec.yaml"


def test_sets_that_equal_the_source_match_it_perfectly(tmp_path, home):
    release = published_release(tmp_path, [people(0)] * 2)
    found = modips("evaluate", spec_of(tmp_path, people(0)), release, "--logistic", "owner ~ age", "--json").json
    assert (found["confidential"], found["weight"]) == (True, None)
    assert [each["pooled"] for each in found["distances"]] == [0, 0, 0]
    assert all(each["source"] == pytest.approx(each["synthetic"]) for each in found["numeric"])
    assert [each["mean_overlap"] for each in found["regressions"]] == pytest.approx([1])
    assert not home.exists()


def test_the_worst_table_is_the_one_that_differs(tmp_path):
    source, release = people(0), published_release(tmp_path, [people(0)] * 2, weight="w")
    source["owner"][:] = 1
    result = modips("evaluate", spec_of(tmp_path, source), release)
    assert result.stdout.startswith("CONFIDENTIAL")
    assert "weighted by w" in result.stdout
    lacking = people(0)["w"][people(0)["owner"] == 0].sum() / source["w"].sum()
    assert result.stdout.split("Worst tables")[1].split()[2:4] == ["owner", f"{lacking:.4f}"]


def test_a_spec_with_other_levels_is_refused(tmp_path):
    spec = spec_of(tmp_path, people(0), COLUMNS | {"sex": {"type": "categorical", "levels": [2, 1]}})
    result = modips("evaluate", spec, published_release(tmp_path))
    assert (result.code, "sex" in result.stderr) == (2, True)
