"""Chapter 3 of the full guide."""

import pytest

from tests.rulebook.desk import V23, V68, as_csv, days_after, row

BY_RESIDUAL_LIFE = [  # days from, to; X, Y and Z of Italian government bonds; those of all others
    (0, 180, (5, 0.25, 0.25), (10, 1, 1)),
    (181, 365, (5, 0.5, 0.25), (10, 1.25, 1)),
    (366, 730, (5, 0.75, 0.5), (10, 1.25, 1)),
    (731, 1095, (10, 1.5, 0.75), (20, 2.5, 1.5)),
    (1096, 1825, (10, 2, 1), (20, 2.5, 1.5)),
    (1826, 2556, (10, 2, 1), (20, 3.5, 2)),
    (2557, 3650, (15, 2, 1), (30, 3.5, 2)),
    (3651, 5475, (15, 2.5, 1.5), (30, 3.5, 2)),
    (5476, 18_000, (15, 2.5, 1.5), (30, 3.5, 2)),
]
CLASSES = ["government-bond", "bond", "eurobond"]


@pytest.mark.parametrize("day", [V23, V68])
@pytest.mark.parametrize("class_name", CLASSES)
def test_a_longer_bond_may_move_further(open_desk, class_name, day):
    expected = {
        days: government if class_name == "government-bond" else others
        for *ends, government, others in BY_RESIDUAL_LIFE
        for days in ends
    }
    desk = open_desk({f"{days}d": row(class_name, expiry=days_after(day, days)) for days in expected}, day)
    for days, bands in expected.items():
        desk.assert_bands(f"{days}d", *bands)


@pytest.mark.parametrize("day", [V23, V68])
def test_the_cap_is_five_hundred_times_the_exchange_market_size(open_desk, day):
    desk = open_desk({name: row(name, ems=50_000) for name in CLASSES}, day)
    for name in CLASSES:
        desk.assert_quantity_cap(name, 25_000_000)


@pytest.mark.parametrize("class_name", CLASSES)
def test_a_bond_is_worth_nominal_times_price_over_a_hundred(open_link, class_name):
    link = open_link(as_csv({"BTP": row(class_name)}), max_value=985_000)
    order = "35=D|11={0}|55=BTP|54=1|38={0}|40=2|44=98.5"
    assert [link.verdict(order.format(nominal)) for nominal in (1_000_000, 1_000_001)] == [None, "max_value"]
