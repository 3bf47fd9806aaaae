from modips_cli.figures import show_figures, spell


def test_a_number_keeps_the_digits_that_its_error_needs():
    assert [spell(value) for value in (57965.4, 0.012345, 0, 2e-9, None)] == ["57,965", "0.01235", "0", "2e-09", "-"]
    assert spell(2015.3141, error=0.02) == "2,015.314"


def test_columns_line_up_under_wide_characters(capsys):
    show_figures(["", "share"], [["年龄", "1"], ["a", "0.5"]])
    assert capsys.readouterr().out.splitlines() == ["        share", "  年龄      1", "  a       0.5"]
