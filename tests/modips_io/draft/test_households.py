import re
from pathlib import Path

import numpy as np
import pytest

from modips_engine.errors import InputError
from modips_io.spec import load_spec
from tests.support.cli import modips
from tests.support.drafts import drafted
from tests.support.homes import KEYS, frame_of, homes


def taken_up(text):
    block = re.search(r"(?m)^# household:\n(#  .*\n)+", text)[0]
    return text.replace(block, re.sub("(?m)^# ", "", block)).replace("# unit:", "unit:")


def survey():
    frame = frame_of(homes()).rename(columns={"home": "hhid"})
    return frame.assign(hhid="K7Q" + frame["hhid"].astype(str), line=frame.groupby("hhid").cumcount() + 1)


def test_households_are_offered_and_the_offer_is_marked_for_review():
    survey().iloc[:, ::-1].sample(frac=1, random_state=0).to_csv("s.csv", index=False)
    text, said, spec = drafted("s.csv")
    assert spec.household is None and "share each 'hhid'" in said and "K7Q" not in text + said
    Path("taken.yaml").write_text(taken_up(re.sub(r"(?m)^ +review:.*\n", "", text)))
    with pytest.raises(InputError, match=r"household\.review"):
        load_spec("taken.yaml")
    taken = load_spec("taken.yaml", draft=True)
    assert (taken.privacy.unit.column, taken.privacy.unit.max_rows) == ("hhid", 5)
    assert taken.household == type(taken.household)(**KEYS["household"] | {"columns": ["w", "town"]})


def test_the_id_need_not_be_chosen_and_a_head_who_is_not_listed_first_is_pointed_out():
    survey().replace({"role": {1: "head", 2: "spouse", 3: "child"}}).to_csv("s.csv", index=False)
    text = modips("init", "s.csv", "--columns", "role,sex", "-o", "-").stdout
    assert "{column: hhid, max_rows: 5}" in text and "list 'head' first" in text


def test_visits_have_an_order_and_no_role():
    frame = survey().rename(columns={"hhid": "patient_id"})[["patient_id", "town", "line"]]
    frame.assign(day=np.datetime64("2020-01-01") + np.arange(len(frame))).to_csv("s.csv", index=False)
    text = modips("init", "s.csv", "-o", "-").stdout
    assert "#   columns: [town]\n#   order: [day]\n#   review" in text


@pytest.mark.parametrize("ids", [np.arange(400), np.arange(400) % 3])
def test_an_id_of_single_rows_or_a_kind_of_household_gets_no_offer(ids):
    survey().head(400).drop(columns="hhid").assign(household=ids).to_csv("s.csv", index=False)
    assert "# household:" not in modips("init", "s.csv", "-o", "-").stdout
