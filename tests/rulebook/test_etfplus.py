"""Chapter 4 of the full guide, as amended by version 37 and replaced by version 68."""

import pytest

from tests.rulebook.desk import V23, V37, V37_EVE, V68, V68_EVE, row

IN_THE_FULL_GUIDE = {
    "etf-bond-overnight": (1, 0.25, 0.15),
    "etf-bond-0-1y": (10, 0.7, 0.35),
    "etf-bond-0-1y-non-euro": (10, 1.5, 0.75),
    "etf-bond-1-3y": (10, 1.5, 0.75),
    "etf-bond-3-10y": (10, 2.5, 1.25),
    "etf-bond-over-10y": (10, 3.5, 1.75),
    "etf-bond-high-yield": (10, 3.5, 1.75),
    "etf-bond-emerging": (10, 3.5, 1.75),
    "etf-bond-leveraged": (10, 5, 2.5),
    "etf-equity": (10, 5, 2.5),
    "etf-equity-leveraged": (20, 10, 5),
    "etc-other": (20, 10, 5),
    "etc-other-2x": (30, 12.5, 5),
    "etc-other-over-2x": (30, 15, 7.5),
}
IN_V37 = IN_THE_FULL_GUIDE | {
    "etf-bond-leveraged": (30, 5, 2.5),
    "etf-equity": (30, 5, 2.5),
    "etf-equity-leveraged": (40, 10, 5),
    "etc-bond": (30, 5, 2.5),
    "etc-bond-over-3x": (40, 10, 5),
    "etc-currency": (20, 10, 5),
    "etc-currency-leveraged": (30, 12.5, 5),
    "etc-other": (40, 10, 5),
    "etc-other-2x": (60, 12.5, 5),
    "etc-other-over-2x": (60, 15, 7.5),
}
IN_V68 = IN_V37 | {
    "etc-stock": (50, 10, 5),
    "etc-stock-leveraged": (60, 30, 10),
    "etc-index": (30, 5, 2.5),
    "etc-index-2x": (40, 10, 5),
    "etc-index-3x": (60, 15, 7.5),
}


@pytest.mark.parametrize(
    ("day", "table"),
    [(V23, IN_THE_FULL_GUIDE), (V37_EVE, IN_THE_FULL_GUIDE), (V37, IN_V37), (V68_EVE, IN_V37), (V68, IN_V68)],
)
def test_each_category_has_its_price_limits(open_desk, day, table):
    desk = open_desk({name: row(name) for name in table}, day)
    for name, bands in table.items():
        desk.assert_bands(name, *bands)


@pytest.mark.parametrize(("day", "table"), [(V37_EVE, IN_THE_FULL_GUIDE), (V68_EVE, IN_V37)])
def test_an_etc_goes_by_its_leverage_alone_until_an_edition_names_its_category(open_desk, day, table):
    plain, double, more = "etc-other", "etc-other-2x", "etc-other-over-2x"
    cases = [
        *(
            ("etc-bond", 1, plain),
            ("etc-bond", 2, double),
            ("etc-bond", 3, more),
            ("etc-bond-over-3x", 5, more),
        ),
        *(
            ("etc-currency", 1, plain),
            ("etc-currency-leveraged", 2, double),
            ("etc-currency-leveraged", 3, more),
        ),
        *(("etc-stock", 1, plain), ("etc-stock-leveraged", 2, double), ("etc-stock-leveraged", 3, more)),
        *(("etc-index", 1, plain), ("etc-index-2x", 2, double), ("etc-index-3x", 3, more)),
    ]
    desk = open_desk({f"{name}*{times}": row(name, leverage=times) for name, times, _ in cases}, day)
    for name, times, otherwise in cases:
        desk.assert_bands(f"{name}*{times}", *table.get(name, table[otherwise]))


@pytest.mark.parametrize("day", [V23, V68_EVE])
def test_before_v68_the_cap_is_fifty_times_the_exchange_market_size(open_desk, day):
    desk = open_desk({name: row(name, ems=40_000) for name in (*IN_V68, "open-fund")}, day)
    for name in desk.rows:
        desk.assert_quantity_cap(name, 2_000_000)


def test_from_v68_an_etf_is_capped_at_eighty_million_and_an_etc_at_forty(open_desk):
    desk = open_desk({name: row(name, ems=1) for name in IN_V68})
    for name in IN_V68:
        desk.assert_value_cap(name, (80_000_000 if name.startswith("etf") else 40_000_000) // 125, 125)


@pytest.mark.parametrize(("class_name", "most"), [("etf-equity", 800_000), ("etc-other", 400_000)])
def test_a_request_for_quote_has_the_same_cap_and_no_least_size(open_desk, class_name, most):
    link = open_desk({"FUND": row(class_name)}).link()
    request = "35=R|131={0}|146=1|55=FUND|54=1|38={0}"
    assert [link.verdict(request.format(size)) for size in (1, most, most + 1)] == [None, None, "max_value"]


@pytest.mark.parametrize(("rule", "most"), [("static_band", "105"), ("dynamic_band", "102.5")])
def test_a_request_for_quote_trades_only_within_y_and_z(open_desk, rule, most):
    desk = open_desk({"FUND": row("etf-equity")})
    desk.trade("FUND", 100)
    request = "35=R|131={0}|146=1|55=FUND|54=1|38=10|44={0}"
    beyond = f"{float(most):.2f}1"
    assert [desk.link(rule).verdict(request.format(price)) for price in (most, beyond)] == [None, rule]
