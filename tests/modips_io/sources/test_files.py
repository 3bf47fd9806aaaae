import gzip
import io
import zipfile

import pytest

from modips_engine.errors import InputError, ServiceError
from modips_io.sources import open_source, read_table, source_state
from modips_io.spec import load_spec
from modips_io.store import s3_client
from tests.support.tables import ROWS, as_csv, frame, read, refusal, write_spec


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


FILES = {
    "in/a.csv": as_csv(ROWS[:1]).encode(),
    "in/b.zip": zipped({"b.csv": as_csv(ROWS[1:2], delimiter=";"), "__MACOSX/._b.csv": "x", "README.txt": "x"}),
    "in/later/c.parquet": frame()[2:].to_parquet(),
    **dict.fromkeys(["in/_SUCCESS", "in/.hidden.csv", "in/d.csv.part", "in/README.md", "in2/a.csv"], b"no table"),
}
PATHS = {
    "in": ROWS,
    "in/": ROWS,
    "in/a.csv": ROWS[:1],
    "in/*.csv": ROWS[:1],
    "i?/**/*.parquet": ROWS[2:],
    "in/[ab].*": ROWS[:2],
}


def test_a_file_a_folder_or_a_glob_on_disk(tmp_path):
    folder = tmp_path / "odd [name]"
    for name, content in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    assert {path: read(folder, path=path) for path in PATHS} == PATHS
    assert "no data file" in refusal(folder, path="nowhere/*.csv")


def test_the_same_in_a_bucket_with_nothing_on_disk(tmp_path, bucket, monkeypatch):
    client = s3_client()
    for name, content in FILES.items():
        client.put_object(Bucket=bucket, Key=name, Body=content)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "there is no temp folder"))
    assert {path: read(tmp_path, path=f"s3://{bucket}/{path}") for path in PATHS} == PATHS
    assert "no bucket" in refusal(tmp_path, path="s3://no-such-bucket/x")


def test_keys_typed_into_a_buckets_url_are_not_repeated(tmp_path, bucket):
    assert "hunter2" not in refusal(tmp_path, path=f"s3://me:hunter2@{bucket}/a.csv")


def test_an_object_that_is_replaced_stops_the_run(tmp_path, bucket):
    s3_client().put_object(Bucket=bucket, Key="a.csv", Body=as_csv())
    spec = load_spec(write_spec(tmp_path, f"s3://{bucket}/a.csv"))
    source = open_source(spec)
    s3_client().put_object(Bucket=bucket, Key="a.csv", Body=as_csv(ROWS[::-1]))
    with pytest.raises(InputError, match="changed while"):
        read_table(spec, source)


def test_a_bucket_that_refuses_is_a_service_failure(tmp_path, bucket, s3_faults):
    s3_faults.hook = lambda environ, start: start("403 Forbidden", []) and [b""]
    with pytest.raises(ServiceError, match="cannot be read"):
        read(tmp_path, path=f"s3://{bucket}/a.csv")


@pytest.mark.parametrize("changed", ["a.csv", "new.csv"])
def test_a_source_that_changes_while_it_is_read_stops_the_run(tmp_path, changed):
    (tmp_path / "in").mkdir()
    spec = load_spec(write_spec(tmp_path, "in"))
    assert source_state(spec) == ()
    (tmp_path / "in/a.csv").write_text(as_csv())
    with pytest.raises(InputError, match="changed while"):
        read_table(spec, open_source(spec), lambda share: (tmp_path / "in" / changed).write_text(as_csv(ROWS[:2])))


def test_progress_is_the_share_of_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("modips_io.sources.text.BLOCK_CHARACTERS", 100_000)
    (tmp_path / "a.csv").write_text(as_csv(ROWS * 3000))
    spec, shares = load_spec(write_spec(tmp_path, "a.csv")), []
    assert len(read_table(spec, open_source(spec), shares.append)) == 9000
    assert shares == sorted(shares)
    assert (0.15 < shares[0] < 0.4, shares[-1]) == (True, 1)


def test_folders_of_a_partitioned_table_give_their_columns(tmp_path):
    frame().to_parquet(tmp_path / "parts", partition_cols=["sex", "région"])
    assert set(read(tmp_path, path="parts")) == set(ROWS)
    message = refusal(tmp_path, None, {"absent": {"type": "boolean"}}, path="parts")
    assert "sex=" not in message


def test_a_member_of_an_archive_can_be_chosen(tmp_path):
    archive = zipped({"data/people.csv": as_csv(), "codebook.csv": "code,label\n"})
    assert "none of the listed columns" in refusal(tmp_path, archive, path="a.zip")
    assert read(tmp_path, archive, path="a.zip", member="data/*") == ROWS


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})], ids=["gzip", "zip"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr("modips_io.sources.packing._ALWAYS_ALLOWED", 10_000)
    assert "200 times" in refusal(tmp_path, pack(as_csv().encode() + b"\n" * 10**6))


def test_no_person_is_read_twice_through_a_backup_a_link_or_another_format(tmp_path):
    folder = tmp_path / "in" / "2024"
    folder.mkdir(parents=True)
    for name in ("people.csv", "people.csv.bak", "people.csv~", "people.old", "people.csv.orig"):
        (folder / name).write_text(as_csv(), encoding="utf-8")
    assert read(tmp_path, path="in") == ROWS

    for link, target in ((tmp_path / "in" / "current", folder), (folder / "latest.csv", folder / "people.csv")):
        link.symlink_to(target)
        assert "one table twice" in refusal(tmp_path, path="in")
        assert read(tmp_path, path=str(link)) == ROWS
        link.unlink()
    for name, content in (
        ("people.csv.gz", gzip.compress(as_csv().encode())),
        ("people.parquet", frame().to_parquet()),
    ):
        (folder / name).write_bytes(content)
        assert "one table twice" in (message := refusal(tmp_path, path="in"))
        assert name not in message
        assert read(tmp_path, path="in/*/*.csv") == ROWS
        (folder / name).unlink()


def test_parts_may_differ_in_their_last_suffix_or_their_folder_alone(tmp_path):
    for name, row in zip(("in/part.001", "in/part.002", "in/later/part.001"), ROWS, strict=True):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(as_csv([row]), encoding="utf-8")
    assert set(read(tmp_path, path="in")) == set(ROWS)


def packed(name):
    if name.endswith(".arrow"):
        frame().to_feather(out := io.BytesIO())
        return out.getvalue()
    return (gzip.compress if name.endswith(".gz") else bytes)(as_csv().encode())


@pytest.mark.parametrize("place", ["folder", "archive", "bucket"])
@pytest.mark.parametrize(
    "names",
    [
        ("a.csv", "a.csv.gz"),
        ("a.tab", "a.arrow"),
        ("a.unheard", "a.csv"),
        ("a.001", "a.001.gz"),
        ("A.CSV", "a.tsv"),
        ("a.csv", "a - Copy.csv"),
        ("a.csv", "a (1).csv"),
    ],
    ids=" and ".join,
)
def test_twins_are_refused_wherever_they_lie(tmp_path, request, place, names):
    files, path = {name: packed(name) for name in names}, "*.zip" if place == "archive" else "in"
    if place == "archive":
        (tmp_path / "in.zip").write_bytes(zipped(files))
    elif place == "bucket":
        bucket = request.getfixturevalue("bucket")
        path = f"s3://{bucket}/in"
        for name, content in files.items():
            s3_client().put_object(Bucket=bucket, Key=f"in/{name}", Body=content)
    else:
        (tmp_path / "in").mkdir()
        for name, content in files.items():
            (tmp_path / "in" / name).write_bytes(content)
    assert "one table twice" in refusal(tmp_path, path=path)


def test_a_hard_link_is_the_same_table(tmp_path):
    (tmp_path / "a.csv").write_bytes(packed("a.csv"))
    (tmp_path / "b.csv").hardlink_to(tmp_path / "a.csv")
    assert "one table twice" in refusal(tmp_path, path="*.csv")


@pytest.mark.parametrize("unpacked", ["in/people.csv", "in/Export/people.tsv"])
def test_an_archive_is_not_read_beside_its_unpacked_files(tmp_path, unpacked):
    (tmp_path / unpacked).parent.mkdir(parents=True)
    for name in ("Export", "other"):
        (tmp_path / f"in/{name}.zip").write_bytes(zipped({"people.csv": as_csv()}))
    assert read(tmp_path, path="in") == ROWS * 2
    (tmp_path / unpacked).write_bytes(packed(unpacked))
    assert "one table twice" in refusal(tmp_path, path="in")


def test_a_body_that_breaks_off_is_fetched_again(tmp_path, bucket, s3_faults):
    s3_client().put_object(Bucket=bucket, Key="a.csv", Body=as_csv())
    breaks = [True, True]

    def cut_short(environ, start):
        if "HTTP_RANGE" in environ and breaks and breaks.pop():
            return [b"".join(s3_faults.app(environ, start))[:5]]
        return None

    s3_faults.hook = cut_short
    assert (read(tmp_path, path=f"s3://{bucket}/a.csv"), breaks) == (ROWS, [])
