"""The instrument file as desks save it. Every form holds the same three instruments."""

import io
from datetime import date, datetime
from decimal import Decimal
from zipfile import ZipFile

import openpyxl
import pytest

from gateway.errors import InputError

CLEAN = """\
symbol,isin,class,reference_price,ems,expiry
ENI,IT0003132476,ftse-mib-share,14.52,125000,
CAFFÈ,IT0005282865,share,1128.5,2500,
BTP30,IT0005024234,government-bond,98.75,2000000,2030-03-01
"""
ITALIAN = """\
symbol;isin;class;reference_price;ems;expiry
ENI;IT0003132476;ftse-mib-share;14,52;125.000;
CAFFÈ;IT0005282865;share;1.128,5;2.500;
BTP30;IT0005024234;government-bond;98,75;2.000.000;01/03/2030
"""
ENGLISH = """\
symbol,isin,class,reference_price,ems,expiry
ENI,IT0003132476,ftse-mib-share,14.52,"125,000",
CAFFÈ,IT0005282865,share,"1,128.50","2,500",
BTP30,IT0005024234,government-bond,98.75%,"2,000,000",1-Mar-30
"""
TYPED = """\
Strumenti del 27 marzo
\t
 EXPIRY\tNote\tEms\tReference Price\tClass \tISIN\tSymbol
n/a\t"two
lines"\t125 000\t€ 14,52\tFTSE MIB Share\tit0003132476\t ENI

-\t\t2'500\t1128,50\tSHARE\tIT0005282865\tCAFFÈ
1 marzo 2030\t\t2\xa0000\xa0000\t98,75\tgovernment_bond\tIT0005024234\tBTP30
\t\t\t
"""
CELLS = [
    ["symbol", "isin", "class", "reference_price", "ems", "expiry"],
    ["ENI", "IT0003132476", "ftse-mib-share", 14.52, 125000],
    ["CAFFÈ", "IT0005282865", "share", "1128.5", 2500.0],
    ["BTP30", "IT0005024234", "government-bond", 98.75, 2000000, datetime.fromisoformat("2030-03-01")],
]


def workbook(*sheets, formats=(), **settings):
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    for rows in sheets:
        sheet = book.create_sheet()
        for cells in rows:
            sheet.append(cells)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_excel_writes_it():
    """With its text in a table of its own, once in two fonts, and with a formula and cells left out."""
    names = (
        "<t>symbol</t>|<t>class</t>|<t>reference_price</t>|<r><t>EN</t></r><r><rPr/><t>I</t></r>|<t>share</t>"
    )
    text = '<c r="{}" t="s"><v>{}</v></c>'.format
    first = text("B2", 0) + text("D2", 1) + text("E2", 2)
    second = text("B3", 3) + text("D3", 4) + '<c r="E3"><f>0.1+0.2</f><v>0.30000000000000004</v></c>'
    link = '<Relationship Id="s" Type="x/sharedStrings" Target="strings.xml"/></Relationships>'
    with ZipFile(io.BytesIO(workbook())) as empty, ZipFile(saved := io.BytesIO(), "w") as book:
        parts = {name: empty.read(name).decode() for name in empty.namelist()}
        parts["xl/strings.xml"] = f"<sst><si>{names.replace('|', '</si><si>')}</si></sst>"
        parts["xl/worksheets/sheet1.xml"] = f'<w><row r="2">{first}</row><row r="3">{second}</row></w>'
        for name, content in parts.items():
            book.writestr(name, content.replace("</Relationships>", link) if "workbook" in name else content)
    return saved.getvalue()


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "sep line": "sep=|\r\n" + CLEAN.replace(",", "|"),
    "italian": ITALIAN.encode("cp1252"),
    "english": ENGLISH,
    "typed": TYPED,
    "xlsx": workbook(CELLS),
    "xlsx with a cover and a title": workbook([["Notes"]], [["Instruments"], [], *CELLS, []]),
    "xlsx from a Mac": workbook(CELLS, epoch=datetime.fromisoformat("1904-01-01")),
    "xlsx with dates as text": workbook(CELLS, iso_dates=True),
    "xlsx with a percentage": workbook(
        [*CELLS[:3], [*CELLS[3][:3], 0.9875, *CELLS[3][4:]]], formats=[("D4", "0.00%")]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_limits(load, form):
    universe = load(FORMS[form], day="2023-03-24")
    found = [(each.key, each.instrument.isin, each.max_quantity, each.prices.static) for each in universe.all]
    assert found == [
        ("ENI", "IT0003132476", 2000 * 125_000, (Decimal("13.794"), Decimal("15.246"))),
        ("CAFFÈ", "IT0005282865", 2000 * 2500, (Decimal("1015.65"), Decimal("1241.35"))),
        ("BTP30", "IT0005024234", 500 * 2_000_000, (Decimal("96.775"), Decimal("100.725"))),
    ]
    assert universe.all[2].instrument.expiry == date(2030, 3, 1)


@pytest.mark.parametrize(("other", "price"), [("14,5", "1250"), ("14.5", "1.25"), ("1.000.000", "1250")])
def test_another_number_in_the_file_settles_what_a_point_means(load, other, price):
    universe = load(f"symbol;class;reference_price\nA;share;1.250\nB;share;{other}\n")
    assert universe.all[0].instrument.reference_price == Decimal(price)


def test_shared_text_and_formulas_are_read_as_excel_shows_them(load):
    (limits,) = load(as_excel_writes_it()).all
    assert (limits.key, limits.instrument.reference_price, limits.instrument.line) == (
        "ENI",
        Decimal("0.3"),
        3,
    )


def test_na_is_a_ticker_but_not_a_price(load):
    (limits,) = load("symbol,class,reference_price\nNA,share,NA\n").all
    assert (limits.key, limits.instrument.reference_price) == ("NA", None)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("reference_price;\nA;share;1.250", 'line 2: reference_price "1.250" could be thousands or decimals'),
        ("reference_price\nA;share;1,5\nB;share;1.5\nC;share;1.250", "line 4: .* write 1250 or 1.2500"),
        ("ems\nA;share;1\n\nA;share;2", 'line 4: symbol "A" is also on line 2'),
        ("isin\nA;share;IT1\nB;share;IT1", 'line 3: "IT1" is also on line 2'),
        ("ems\nA;shares;1", 'line 2: class "shares" is unknown; did you mean "share"'),
        ("market\nA;share;milano", 'line 2: market "milano" is unknown; did you mean "milan"'),
        ("ems\nA;;1", "line 2: class is empty"),
        ("ems\n;share;1", "line 2: the row names no instrument"),
        ("ems;EMS\nA;share;1;2", 'line 1: two columns are "ems"'),
        ("ems\nA;share;1;2", "line 2: 4 values under 3 headings"),
        ('note\nA;share;"open\nB;share;x', "line 2: a quote"),
        ("expiry\nA;bond;03/19/2027", 'line 2: expiry "03/19/2027" is not a date'),
        ("reference_price\nA;share;-1", "line 2: .* must be above zero"),
        ("reference_price\nA;share;NaN", "line 2: .* is not a number"),
        ("lot_size\nA;share;#N/A", "line 2: .* is a failed lookup"),
        ("lot_size\nA;share;2,5", "line 2: .* must be a whole number"),
        ("security_id\nA;share;1,1E+12", "line 2: .* has lost digits"),
        ("currency\nA;share;dollars", "line 2: .* is not a currency"),
    ],
)
def test_what_is_ambiguous_or_contradictory_is_an_error_that_names_the_line(load, text, error):
    with pytest.raises(InputError, match=f"instruments.csv {error}"):
        load(f"symbol;class;{text}\n")


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (b"", "no header row"),
        (
            b"symbol,class,reference_price,ems\nA,share,14,5,\nB,share,9,\n",
            "line 2: 5 values under 4 headings",
        ),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old or encrypted Excel file"),
        (workbook(CELLS)[:2000], "not readable as xlsx"),
        (workbook([CELLS[0], [], ["A", "", "share", "#DIV/0!"]]), 'line 3: reference_price "#DIV/0!"'),
        (b"<html><body>Log in</body></html>", "no StandingDataUnitary element"),
        (b"<a><StandingDataUnitary>", "not readable as XML"),
        (b"<a><StandingDataUnitary/></a>", "StandingDataUnitary 1: SymbolIndex is missing"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not readable as XML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_the_wrong_kind_says_so(load, content, error):
    with pytest.raises(InputError, match=error):
        load(content)


def standing_data(*listings):
    element = (
        "<StandingDataUnitary><SymbolIndex>{}</SymbolIndex><ISINCode>{}</ISINCode><MIC>MTAA</MIC>"
        "<PriceDecimals>4</PriceDecimals><QuantityDecimals>0</QuantityDecimals></StandingDataUnitary>"
    )
    body = "".join(element.format(*each) for each in listings)
    return f'<?xml version="1.0"?><Data xmlns="urn:x">{body}</Data>'


def test_standing_data_lets_an_optiq_order_find_its_row_and_scale_its_price(open_link, tmp_path):
    (tmp_path / "standing.xml").write_text(standing_data((1110, "IT0003132476"), (1111, "FR0000120271")))
    (tmp_path / "rows.csv").write_text(CLEAN, "utf-8")
    files = [str(tmp_path / name) for name in ("rows.csv", "standing.xml")]
    link = open_link(dialect="optiq")
    link.gateway.config["instruments"] = files
    link.gateway.reload()
    order = "35=D|11={}|48={}|22=8|44={}|38=1|40=2|552=1|54=1"
    orders = [(1, 1110, 217800), (2, 1110, 217801), (3, 1111, 100000)]
    verdicts = [link.verdict(order.format(*each)) for each in orders]
    assert verdicts == [None, "price_collar", "unknown_instrument"]


@pytest.mark.parametrize(
    ("decimals", "listings", "error"),
    [
        ("2", [(7, "IT1")], "line 2: price_decimals is 2, but 4 in"),
        ("", [(7, "IT1"), (8, "IT1")], "line 2: .* more than once; set security_id to 7 or 8"),
    ],
)
def test_standing_data_that_does_not_fit_a_row_is_an_error(load, tmp_path, decimals, listings, error):
    (tmp_path / "standing.xml").write_text(standing_data(*listings))
    with pytest.raises(InputError, match=error):
        load(
            f"isin,class,price_decimals\nIT1,share,{decimals}\n",
            instruments=["instruments.csv", "standing.xml"],
        )


@pytest.mark.parametrize(("column", "cell"), [("reference_price", '"1,250"'), ("max_quantity", "1.000")])
def test_a_comma_between_cells_does_not_settle_an_unlikely_reading(load, column, cell):
    with pytest.raises(InputError, match=r"line 2: .* could be thousands or decimals"):
        load(f"symbol,class,{column}\nA,share,{cell}\n")


def test_a_comma_between_cells_settles_the_likely_readings(load):
    (limits,) = load('symbol,class,reference_price,max_quantity\nA,share,1.250,"1,000"\n').all
    assert (limits.instrument.reference_price, limits.max_quantity) == (Decimal("1.25"), 1000)


def test_a_market_may_go_by_its_name_in_the_notices(load):
    names = {"MTA": "milan", "Euronext Growth Milan": "growth", "BIt GEM": "gem", "SingleCall": "single-call"}
    universe = load("symbol,class,market\n" + "".join(f"{name},share,{name}\n" for name in names))
    assert {limits.key: limits.market for limits in universe.all} == names


def test_a_row_past_its_expiry_is_reported(load):
    rows = "symbol,class,expiry\nOLD,bond,2023-03-26\nDUE,bond,2023-03-27\n"
    assert [any("expired" in gap for gap in limits.gaps) for limits in load(rows).all] == [True, False]
