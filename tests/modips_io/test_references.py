"""A reference table: which are refused as the source, and how a release keeps to the one that it began with."""

import hashlib

import pandas as pd
import pytest

from modips_engine import InputError, synthesize
from modips_io.ledger import open_ledger
from modips_io.references import read_public_table, reference_for
from modips_io.spec import load_spec
from tests.support.cli import modips
from tests.support.ledger import COLUMNS as LEDGER_COLUMNS
from tests.support.ledger import begin, outcome, publish_real, spec
from tests.support.series import deliver, month, write_series
from tests.support.survey import COLUMNS, survey, write_survey

PUBLIC = {"model": None, "reference": {"path": "public.csv"}, "columns": COLUMNS}
JANUARY, FEBRUARY = month("2023-01"), month("2023-02")
BOTH = pd.concat([JANUARY, FEBRUARY])


def test_the_source_is_refused_under_any_name(tmp_path):
    path = write_survey(tmp_path, **PUBLIC)
    (tmp_path / "public.csv").symlink_to("survey.csv")
    result = modips("check", path)
    assert result.code == 2 and "is the confidential source" in result.stderr


@pytest.mark.parametrize(
    ("public", "code"),
    [(survey()[::-1], 2), (survey().drop(columns="age"), 2), (survey().assign(age="withheld"), 2), (survey(seed=1), 0)],
    ids=["in another order", "without a column", "with a column that cannot be read", "of other people"],
)
def test_a_copy_of_the_source_is_refused(tmp_path, public, code):
    public.to_csv(tmp_path / "public.csv", index=False)
    result = modips("check", write_survey(tmp_path, **PUBLIC))
    assert (result.code, "copy of its rows" in result.stderr) == (code, bool(code))


@pytest.mark.parametrize(
    ("public", "first", "code"),
    [
        (BOTH.assign(seen="in winter"), "2023-01", 2),
        (FEBRUARY.drop(columns="seen"), "2023-01", 2),
        (pd.concat([month("2022-12"), JANUARY]), "2023-01", 2),
        (JANUARY, "2023-02", 0),
    ],
    ids=["with no dates", "of one period", "of an earlier delivery", "of a period that is left out"],
)
def test_a_copy_of_a_series_is_refused(tmp_path, public, first, code):
    deliver(tmp_path, BOTH)
    public.to_csv(tmp_path / "public.csv", index=False)
    result = modips("check", write_series(tmp_path, period={"first": first}, **PUBLIC))
    assert (result.code, "copy of its rows" in result.stderr) == (code, bool(code))


@pytest.mark.parametrize("without", [[], ["region"]])
def test_a_copy_is_refused_though_it_has_periods_that_are_not_listed(tmp_path, without):
    survey().drop(columns=without).to_csv(tmp_path / "public.csv", index=False)
    period = {"column": "region", "every": None, "first": None, "values": ["north", "east"]}
    deliver(tmp_path, survey())
    assert "copy of its rows" in modips("check", write_series(tmp_path, period=period, **PUBLIC)).stderr


def test_a_release_is_finished_only_from_the_table_that_it_began_with(tmp_path):
    own, public = load_spec(write_survey(tmp_path, **PUBLIC | {"columns": LEDGER_COLUMNS})), tmp_path / "public.csv"
    public.write_text("sex,age\n" + "f,30\n" * 50)
    with open_ledger() as ledger, begin(ledger, own) as run:
        reference_for(own, run, read_public_table(own))
        assert run.release.reference == {"sha256": hashlib.sha256(public.read_bytes()).hexdigest()}
        run.commit(outcome())
        public.write_text("sex,age\n" + "m,30\n" * 50)
        with pytest.raises(InputError, match="is not the table with which"):
            reference_for(own, run, read_public_table(own))


def test_previous_is_the_last_published_release_of_the_name():
    chained = spec(model={"family": "latent_class"}, reference="previous")
    with open_ledger() as ledger:
        with begin(ledger, chained) as run:
            assert reference_for(chained, run, None) == (None, [])
        location = publish_real(ledger, spec())
        publish_real(ledger, spec(name="other"))
        with begin(ledger, spec("0.2")) as unpublished:
            unpublished.commit(outcome())
        with begin(ledger, chained) as run:
            reference, _ = reference_for(chained, run, None)
            assert reference.synthetic and location.endswith(run.release.reference["release_id"])


def test_a_copy_is_refused_though_it_lacks_the_column_for_which_rows_are_dropped(tmp_path):
    survey().drop(columns="region").to_csv(tmp_path / "public.csv", index=False)
    columns = COLUMNS | {"region": {"type": "categorical", "levels": ["north", "east"], "unknown": "drop"}}
    assert "copy of its rows" in modips("check", write_survey(tmp_path, **PUBLIC | {"columns": columns})).stderr


@pytest.mark.parametrize("public", [survey()[::-1], survey().drop(columns="age")], ids=["reversed", "without a column"])
@pytest.mark.parametrize("spelt", [str, str.upper], ids=["as in the spec", "in capitals"])
def test_synthesize_refuses_a_copy_too(public, spelt):
    with pytest.raises(InputError, match="confidential table or a copy"):
        synthesize(survey().rename(columns=spelt), COLUMNS, 1.0, reference=public.rename(columns=spelt))
