import unicodedata

from modips_io.draft.drafting import draft_spec


def test_only_a_name_that_two_columns_have_is_said_to_be_repeated(tmp_path):
    header = unicodedata.normalize("NFD", "région,age,age\n")
    (tmp_path / "a.csv").write_text(header + "north,3,4\n" * 20, encoding="utf-8")
    draft = draft_spec(str(tmp_path / "a.csv"), {}, tmp_path, lambda share: None)
    assert [(proposal.name, bool(proposal.keys)) for proposal in draft.proposals] == [("région", True), ("age", False)]
    assert "# age is left out: two columns have this name." in draft.text
