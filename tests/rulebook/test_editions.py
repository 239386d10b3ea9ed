"""An edition that a user adds, as one more file outside the package."""

import pytest

from gateway.errors import InputError
from tests.rulebook.desk import row

V69 = """\
name = "v69"
effective = 2024-03-25

[[chapter]]
title = "Equity markets A"
class.share.y = 12
class.spac = { market = "milan", x = 20, y = "8-4", z = "none" }
market.milan.max_value = 60_000_000
"""


@pytest.fixture
def edition(tmp_path):
    def write(text):
        (tmp_path / "v69.toml").write_text(text)
        return [str(tmp_path / "v69.toml")]

    return write


@pytest.mark.parametrize(("day", "y", "euros"), [("2024-03-22", 10, 50e6), ("2024-03-25", 12, 60e6)])
def test_it_changes_what_it_names_from_its_day_and_leaves_the_rest(open_desk, edition, day, y, euros):
    desk = open_desk({"REY": row("share")}, day, editions=edition(V69))
    desk.assert_bands("REY", 50, y, 5)
    desk.assert_value_cap("REY", int(euros) // 125, 125)


def test_it_may_add_a_class(open_desk, load, edition):
    rows = {"NEW": row("spac")}
    open_desk(rows, "2024-03-25", editions=edition(V69)).assert_bands("NEW", 20, "8-4", None)
    (too_early,) = load(rows, "2024-03-22", editions=edition(V69)).all
    assert too_early.gaps == ("no limits: no edition at hand covers class spac on 2024-03-22",)


def test_it_may_fill_the_years_between_two_shipped_editions(open_desk, edition):
    text = 'name = "v50"\neffective = 2020-01-02\n[[chapter]]\ntitle = "A"\nclass.ftse-mib-share.z = 4\n'
    for day, z in (("2019-12-30", 3.5), ("2020-01-02", 4), ("2023-03-27", 3)):
        desk = open_desk({"ENI": row("ftse-mib-share")}, day, editions=edition(text))
        desk.assert_bands("ENI", 50, 5, z)


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("effective = 2024-03-25", "", "effective is missing"),
        ("2024-03-25", '"soon"', "effective .* must be a date"),
        (
            "max_value",
            "max_valeu",
            'chapter 1.market.milan: key "max_valeu" is unknown; did you mean "max_value"',
        ),
        ("y = 12", "y = -12", "chapter 1.class.share: y is -12; it must be a number above zero"),
        ('"8-4"', '"8-"', 'chapter 1.class.spac: "8-" must be percent up and percent down'),
        ('"milan"', '"milano"', 'chapter 1.class.spac: market "milano" is unknown; did you mean "milan"'),
        ('"8-4"', '{ strikes_up_to = [0], cells = [["1-1"]] }', ".* cells must have 2 rows of 1"),
        ("[[chapter]]", "[[chapter]", "not valid TOML"),
    ],
)
def test_a_mistake_in_it_is_named(load, edition, old, new, error):
    with pytest.raises(InputError, match=f"v69.toml: {error}"):
        load({"REY": row("share")}, editions=edition(V69.replace(old, new)))
