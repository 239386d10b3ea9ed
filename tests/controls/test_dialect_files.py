"""A firm's own dialect file."""

import pytest

from gateway.errors import InputError
from gateway.rulebook.dialects import load_dialect
from tests.controls.market import INSTRUMENTS


def test_a_file_changes_only_what_it_names(open_link, tmp_path):
    path = tmp_path / "ours.toml"
    path.write_text(
        'extends = "optiq"\n[codes.9955]\nmax_quantity = 2101\n[answers.order_refused]\n60 = ""\n'
    )
    link = open_link(INSTRUMENTS, dialect=str(path))
    link.member_sends(*(f"35=D|11=1|48={each}|22=8|54=1|38=1001|40=2|44=200000" for each in (1002, 9)))
    assert [(each[9955], each[17], each[60]) for each in link.member.received] == [
        ("2101", "NA", None),
        ("9999", "NA", None),
    ]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("scaled_number = true", 'did you mean "scaled_numbers"'),
        ('begin_string = "FIX44"', 'it must be such as "FIX.4.4"'),
        ('[tags]\nquantity = ""', "quantity"),
        ("[tags]\nprice = 0", "price"),
        ('[messages.U1]\nkind = "oder"', 'did you mean "order"'),
        ('[messages.D]\nanswer = "order_refuse"', 'did you mean "order_refused"'),
        ('[answers.order_refused]\n58 = "$txt"', "$txt is unknown"),
        ('[answers.order_refused]\n58 = "@text"', "must name a tag by its number"),
        ('[answers.order_refused]\n34 = "1"', "written by the session"),
        ('[answers.order_refused]\n9000 = "$code"', "add [codes.9000]"),
        ('[answers.order_refused]\nlike = "cancel_done"', "like"),
        ('[answers.order_refused]\n58 = "a\\u000110=1"', "58"),
        ('[answers.business_reject]\n379 = "@11"', "may have no value"),
        ('[answers]\nbusiness_reject = ""', "business_reject"),
        ("[answers]\norder_filled = 5", "order_filled"),
        ("[codes.103]\nmax_valu = 3", 'did you mean "max_value"'),
        ('[requests.cancel_al]\n35 = "q"', 'did you mean "cancel_all"'),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, lines, message):
    (tmp_path / "ours.toml").write_text(f'extends = "fix44"\n{lines}\n')
    with pytest.raises(InputError, match=r"ours\.toml") as raised:
        load_dialect("ours.toml", tmp_path)
    assert message in str(raised.value)


def test_files_that_extend_each_other_are_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b.toml"')
    (tmp_path / "b.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match="leads back to this file"):
        load_dialect("a.toml", tmp_path)


@pytest.mark.parametrize(
    ("text", "message"), [("", "extends is missing"), ('extends = "OPTIQ"', 'extends "OPTIQ" .* "optiq"')]
)
def test_a_file_must_start_from_a_known_dialect(tmp_path, text, message):
    (tmp_path / "ours.toml").write_text(text)
    with pytest.raises(InputError, match=f"ours.toml: {message}"):
        load_dialect("ours.toml", tmp_path)
