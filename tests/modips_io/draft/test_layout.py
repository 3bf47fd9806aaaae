from pathlib import Path

import pandas as pd
import pytest

from tests.support.cli import modips
from tests.support.drafts import columns_of, drafted

TABLE = pd.DataFrame({"who": [f"P{n}" for n in range(40)], "pay": [n % 13 + 0.5 for n in range(40)]})


@pytest.mark.parametrize("line", ["{0:03}M{0:05}\n", "{0:03}1{0:05}\n", "{0:<4} north {0}\n"])
def test_a_fixed_width_file_is_called_that(line):
    Path("a.dat").write_text("".join(line.format(number) for number in range(50)))
    result = modips("init", "a.dat")
    assert (result.code, "fixed-width" in result.stderr, list(Path().glob("*.yaml"))) == (2, True, [])
    assert modips("init", "a.dat", "--separator", "comma").code == 0


@pytest.mark.parametrize("content", ["income\n" + "123456\n" * 20, "town\n" + "New York\nSan Jose\n" * 10])
def test_a_file_of_one_column_is_not(content):
    Path("a.csv").write_text(content)
    assert len(drafted("a.csv")[2].columns) == 1


@pytest.mark.parametrize(("file", "save"), [("a.csv", pd.DataFrame.to_csv), ("a.xlsx", pd.DataFrame.to_excel)])
def test_a_total_is_not_taken_for_a_person(file, save):
    below = pd.DataFrame({"who": [None, "Total", "Source: the register"], "pay": [None, 254, None]})
    save(pd.concat([TABLE, below]), file, index=False)
    text, shown, spec = drafted(file, "--columns", "pay")
    assert "`source.skip_footer`" in columns_of(text)["pay"]["review"]
    assert (spec.source.skip_footer, spec.columns["pay"].max, "like a total" in shown) == (2, 20, True)
    assert modips("check", "reviewed.yaml", "--json").json["rows"] == len(TABLE)


def test_a_total_that_is_not_called_one_is_told_by_its_sum():
    for total, footer in ((TABLE.pay.sum(), 1), (TABLE.pay.sum() + 1, None)):
        Path("a.csv").write_text(TABLE.to_csv(index=False) + f",{total}\n")
        assert drafted("a.csv", "-o", f"{footer}.yaml")[2].source.skip_footer == footer


def test_a_level_called_total_is_no_footer():
    Path("a.csv").write_text("cover,x\n" + "partial,1\ntotal,2\n" * 10)
    assert drafted("a.csv")[2].source.skip_footer is None


def test_advice_names_the_option_and_not_the_key():
    Path("a.csv").write_text(TABLE.to_csv(index=False) + "Printed on Monday\n")
    assert "--skip-footer" in modips("init", "a.csv").stderr
    assert drafted("a.csv", "--skip-footer", "1")[2].source.skip_footer == 1
