import contextlib
import csv
import io
import json
import os
import pty
import subprocess

import pytest

from gateway.cli.main import main
from tests.recordings.logs import accepted, amend, cancel, order
from tests.support.process import COMMAND, fixgate_json, write_config
from tests.support.virtual import session_table
from tests.support.wire import Fix, take_wires

INSTRUMENTS = """symbol,isin,class,reference_price
ENI,IT0003132476,ftse-mib-share,14.5
ENEL,IT0003128367,ftse-mib-share,14
"""


@pytest.fixture
def morning(open_gateway):
    """From 11:00 in Milan, a message a minute but for c, which is over MEMBER1's budget."""
    gateway = open_gateway({"tps": 1}, {"sender_comp_id": "MEMBER2"}, instruments=INSTRUMENTS)
    first, second = gateway.links
    first.log_on()
    second.log_on()
    first.member_sends(order("a"))
    gateway.advance(60)
    first.member_sends(order("b", "ENEL"), order("c"))
    gateway.advance(60)
    second.member_sends(order("d", quantity=4_000_000))
    gateway.advance(60)
    second.member_sends("35=D|11=e|48=IT0003128367|22=4|54=1|38=1|40=2|44=16")  # above the static band
    return gateway


def names(rows):
    return "".join(row["cl_ord_id"] for row in rows)


def test_json_has_one_decision_a_line_in_utc(morning, log):
    rows = log(morning)
    assert [(row["cl_ord_id"], row["outcome"], row["rule"]) for row in rows] == [
        ("a", "forwarded", None),
        ("b", "forwarded", None),
        ("c", "refused", "rate"),
        ("d", "refused", "max_value"),
        ("e", "forwarded", "static_band"),
    ]
    expected = {"time": "2024-06-04T09:02:00.000000Z", "sender_comp_id": "MEMBER2", "msg_type": "D"}
    assert (expected | {"detail": "EUR 58,000,000 exceeds 50,000,000"}).items() <= rows[3].items()


def test_the_table_is_in_milan_time(morning, command):
    lines = command("log", morning).splitlines()
    assert lines[3].split()[:8] == [
        "2024-06-04",
        "11:01:00.000",
        "MEMBER1",
        "D",
        "c",
        "ENI",
        "refused",
        "rate",
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--sender MEMBER2", "de"),
        ("--sender MEMBER", ""),
        ("--outcome refused", "cd"),
        ("--rule rate --rule static_band", "ce"),
        ("--instrument ENEL", "be"),
        ("--instrument IT0003128367", "e"),
        ("--since 11:01 --until 11:03", "bcd"),
        ("--since 9:00", "abcde"),
        ("--until 2024-06-04T09:01:00Z", "a"),
        ("--since 2024-06-04T11:02", "de"),
        ("--day 2024-06-04 --outcome forwarded --sender MEMBER1", "ab"),
        ("--day 2024-06-03", ""),
    ],
)
def test_filters(morning, log, options, expected):
    assert names(log(morning, *options.split())) == expected


@pytest.mark.parametrize("name", ["ENEL", "IT0003128367"])
def test_any_name_in_the_instrument_file_finds_an_instrument(morning, log, name):
    write_config(morning.folder, session_table(), instruments="instruments.csv")
    assert names(log(morning, "--instrument", name)) == "be"


def test_an_amendment_or_cancel_without_an_instrument_has_its_orders(open_link, log):
    link = open_link()
    link.member_sends(order("a"), order("x", "ENEL"))
    link.venue_sends(accepted("a", "X1"))
    link.member_sends(
        "35=G|11=b|41=a|54=1|38=5|40=2|44=14", "35=F|11=c|41=b", "35=F|11=d|37=X1", "35=F|11=y|41=x"
    )
    rows = log(link.gateway, "--instrument", "ENI")
    assert (names(rows), {row["instrument"] for row in rows}) == ("abcd", {"ENI"})


def test_columns_widen_for_long_names_but_not_for_a_monstrous_one(open_link, command):
    link = open_link()
    link.member_sends(order("u" * 36), order("a"), order("m" * 200), order("b"))
    headings, first, second, _, last = command("log", link.gateway).splitlines()
    assert {line.index("ENI") for line in (first, second, last)} == {headings.index("instrument")}


def test_a_day_is_milans_across_segments_and_restarts(open_link, log):
    link = open_link(at="2024-06-04T21:30:00", reset="never")  # 23:30 in Milan
    for name in "abcd":
        link.member_sends(order(name))
        link.advance(3600)
        link.gateway.restart()
        link.log_on()
    assert names(log(link.gateway, "--day", "2024-06-04")) == "a"
    assert names(log(link.gateway, "--day", "2024-06-05")) == "bcd"
    assert names(log(link.gateway, "--since", "01:00", "--until", "02:00")) == "c"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--rule rat", 'did you mean "rate"'),
        ("--since noon", "must be a time such as 09:00"),
        ("--since 25:00", "must be a time such as 09:00"),
        ("--since 12:00 --until 11:00", "swap them"),
        ("--day 4/6/2024", "must be a date"),
        ("--order a --rule rate", "--rule does not go with --order"),
        ("--follow --until 12:00", "--follow has no end"),
    ],
)
def test_bad_options_say_how_to_mend_them(morning, command, options, complaint):
    assert complaint in command("log", morning, *options.split(), expect=2)


def test_a_configuration_that_has_never_run_has_no_journal(tmp_path, capsys):
    (tmp_path / "fixgate.toml").write_text("")
    assert main(["log", str(tmp_path)]) == 2
    assert "there is no journal here" in capsys.readouterr().err


def test_a_queued_order_has_one_row_with_its_wait(open_link, log):
    link = open_link(tps=1, on_excess="queue")
    link.member_sends(order("a"), order("b"))
    link.advance(2)
    assert [(row["cl_ord_id"], row["waited_ms"]) for row in log(link.gateway)] == [("a", None), ("b", 1010)]


def test_shadow_mode_shows_what_it_would_have_refused(open_link, log, command):
    link = open_link(tps=1, shadow=True)
    link.member_sends(order("a"), order("b"))
    (row,) = log(link.gateway, "--rule", "rate")
    assert (row["cl_ord_id"], row["outcome"], row["would_refuse"]) == ("b", "forwarded", True)
    assert "would be refused" in command("log", link.gateway)


@pytest.fixture
def halted(open_link):
    link = open_link(dialect="fix42")
    link.member_sends(order("a"))
    link.venue_sends(accepted("a"))
    link.gateway.halt(instrument="ENI")
    link.advance(1)
    return link.gateway


def test_operators_actions_have_who_when_and_why(halted, log):
    (row,) = log(halted, "--actions")
    assert (row["action"], row["who"], row["why"]) == ("halt", "alice", "a drill")
    assert (row["time"], "ENI" in row["what"]) == ("2024-06-04T09:00:00.000000Z", True)


def test_the_kill_switchs_cancels_are_shown_but_not_as_the_members(halted, log, command):
    assert [row["origin"] for row in log(halted)] == ["member", "gateway"]
    assert len(command("log", halted, "--fix").splitlines()) == 1


@pytest.mark.parametrize("name", ["a", "a2", "big", "pull"])
def test_any_of_an_orders_names_tells_its_whole_story(open_gateway, log, name):
    gateway = open_gateway(
        {"tps": 2, "on_excess": "queue"}, {"sender_comp_id": "M2"}, instruments=INSTRUMENTS
    )
    link, other = gateway.links
    link.log_on()
    other.log_on()
    link.member_sends(order("a"), order("aa"))
    other.member_sends(order("z"), cancel("z2", "z"))
    link.venue_sends(accepted("a"), accepted("aa", "X2"))
    link.member_sends(amend("a2", "a"))
    link.advance(2)
    link.venue_sends("35=8|37=X1|11=a2|41=a|17=2|150=5|39=0|55=ENI|54=1|38=200|151=200|14=0")
    link.member_sends(amend("big", "a2", 4_000_000))
    link.venue_sends("35=8|37=X1|17=3|150=F|39=1|55=ENI|54=1|32=50|31=14.5|151=150|14=50")
    link.member_sends(cancel("pull", "a2"))
    assert [(row["cl_ord_id"], row["event"]) for row in log(gateway, "--order", name)] == [
        ("a", "forwarded"),
        ("a", "reported by the venue"),
        ("a2", "waiting"),
        ("a2", "forwarded"),
        ("a2", "reported by the venue"),
        ("big", "refused"),
        ("big", "answered by the gateway"),
        (None, "reported by the venue"),
        ("pull", "forwarded"),
    ]


def test_a_name_in_one_session_does_not_pull_in_anothers_orders(morning, log):
    morning.links[0].member_sends(cancel("d", "a"))
    rows = log(morning, "--order", "a")
    assert {row["sender_comp_id"] for row in rows} == {"MEMBER1"}


def test_a_story_has_the_limits_of_its_time_and_not_todays(open_link, log, command):
    link = open_link(instruments=INSTRUMENTS, tps=25, max_value=1000)
    link.member_sends(order("before"))
    link.gateway.config["session"][0].update(tps=50, max_value=2000)
    link.gateway.reload()
    link.member_sends(order("after"))
    before, after = (log(link.gateway, "--order", name)[0] for name in ("before", "after"))
    assert (before["outcome"], before["settings"]["tps"], before["limits"]["max_value"]) == (
        "refused",
        25,
        "1000",
    )
    assert (after["outcome"], after["settings"]["tps"], after["limits"]["max_value"]) == (
        "forwarded",
        50,
        "2000",
    )
    table = command("log", link.gateway, "--order", "before")
    assert "Budget in force: tps 25" in table
    assert "max_value 1000" in table


def test_plain_fix_is_what_members_sent_when_they_sent_it_and_replay_reads_it(open_link, command, tmp_path):
    link = open_link(tps=1, on_excess="queue", queue_ms=1500)
    link.member_sends(order("a"))
    link.advance(0.1)
    link.member_sends(order("waits") + "|58=two\nlines", order("refused") + "|52=20240604-08:59:55")
    link.advance(2)
    text = command("log", link.gateway, "--fix")
    messages = [Fix(wire) for wire in take_wires(bytearray(text.replace("\x01\n", "\x01").encode()))]
    assert [(each[11], each[34], each[52]) for each in messages] == [
        ("a", "2", "20240604-09:00:00.000000"),
        ("waits", "3", "20240604-09:00:00.100000"),
        ("refused", "4", "20240604-09:00:00.100000"),
    ]
    assert "11=refused" in command("log", link.gateway, "--fix", "--outcome", "refused")
    (tmp_path / "day.fix").write_text(text)
    result = fixgate_json("replay", tmp_path / "day.fix", "--tps", 10)
    assert (result["sent"], result["forwarded"], sum(result["log"].values())) == (3, 3, 0)


HOSTILE = [
    "=1+1",
    "+1",
    "-1",
    "@SUM(A1)",
    " =1",
    "\t=1",
    "\r=1",
    "a;=1",
    'a;"=1',
    "\x1b[2J",
    "\x9b2J",
    "a\nb",
    "\xa3",
]


@pytest.fixture
def hostile(open_link):
    link = open_link(instruments=INSTRUMENTS)
    link.member_sends(*(order(text, symbol=text) for text in HOSTILE))
    return link.gateway


def test_json_keeps_a_members_text_exactly(hostile, log):
    assert [row["cl_ord_id"] for row in log(hostile)] == HOSTILE


def test_no_cell_of_the_csv_is_a_formula_with_commas_or_semicolons(hostile, command):
    text = command("log", hostile, "--csv")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert len(rows) == len(HOSTILE)
    assert (rows[0]["cl_ord_id"], rows[0]["time"]) == ("'=1+1", "2024-06-04T09:00:00.000000Z")
    for delimiter in ",;":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_an_empty_csv_still_has_its_header(morning, command):
    assert command("log", morning, "--csv", "--sender", "nobody").startswith("time,sender_comp_id,")


@pytest.mark.parametrize("options", [(), ("--fix",), ("--order", "\x1b[2J")])
def test_a_terminal_gets_no_control_character(hostile, options):
    ours, theirs = pty.openpty()
    process = subprocess.Popen([*COMMAND, "log", hostile.folder / "state", *options], stdout=theirs)
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):  # how Linux ends one
        while piece := terminal.read(4096):
            shown += piece
    assert process.wait() == 0
    assert "\\x1b[2J" in shown.decode()
    assert shown.decode().replace("\r\n", "").isprintable()


def test_follow_shows_new_decisions_across_a_restart(open_link):
    link = open_link()
    link.member_sends(order("old"))
    command = [*COMMAND, "log", link.gateway.folder / "state", "--follow", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())["cl_ord_id"] == "old"
            for name in ("new", "after a restart"):
                link.member_sends(order(name))
                assert json.loads(process.stdout.readline())["cl_ord_id"] == name
                link.gateway.restart()
                link.log_on()
        finally:
            process.kill()
