"""The kill switch, from the command line to the venue's socket."""

from tests.support.virtual import ORDER

FILL = "35=8|37=V-{0}|11={0}|17=F{1}|150=F|39=1|55=ENI|54=1|38=100|32=1|31=14.5|151={2}|14={1}|6=14.5"


def test_a_halt_cancels_refuses_and_outlives_a_crash_until_it_is_lifted(desk):
    member, venue = desk.add()
    desk.start()
    assert desk.log_on(member)
    assert desk.trades(member)

    assert "MEMBER1->VENUE: cancelling 1 working order" in desk.say("halt", "--reason", "runaway algo")
    desk.until(lambda: venue.of_type("q"))
    assert desk.refusal(member, ORDER.format("late")).startswith("fixgate:halted")
    assert desk.session()["halted"]

    desk.gateway.kill()
    desk.until_all_have_gone()
    assert "runaway algo; it stays so until `fixgate resume`" in desk.start().log
    assert "HALTED: everything" in desk.say("status")
    assert desk.log_on(member)
    assert desk.refusal(member, ORDER.format("later")).startswith("fixgate:halted")

    assert "Lifted: everything" in desk.say("resume", "--reason", "mended")
    assert desk.trades(member)
    assert "Nothing is halted" in desk.say("resume")
    (halt, who, why, what), (resume, _, why_resumed, _) = desk.actions()
    assert (halt, why, what, resume, why_resumed) == (
        "halt",
        "runaway algo",
        "everything",
        "resume",
        "mended",
    )
    assert who.endswith(desk.user)


def test_a_halt_of_one_member_or_instrument_leaves_the_rest_trading(desk):
    (first, _), (second, _) = desk.add(), desk.add("MEMBER2")
    desk.start()
    assert desk.log_on(first)
    assert desk.log_on(second)

    assert [each["session"] for each in desk.json("halt", "--sender", "MEMBER1")["sessions"]] == [
        "MEMBER1->VENUE"
    ]
    assert "check its spelling" in desk.say("halt", "--instrument", "ENEL")
    assert desk.refusal(first, ORDER.format("a")).startswith("fixgate:halted")
    assert desk.refusal(second, ORDER.format("b").replace("ENI", "ENEL")).startswith("fixgate:halted")
    assert desk.trades(second)
    assert "open, part halted" in desk.say("status", "--sender", "MEMBER2")

    assert "Still halted: ENEL" in desk.say("resume", "--sender", "MEMBER1")
    assert 'did you mean "MEMBER2"?' in desk.say("halt", "--sender", "MEMBR2", expect=2)
    assert "--instrument must be text" in desk.say("resume", "--instrument", "", expect=2)
    assert [halt["scope"] for halt in desk.json("status")["halts"]] == ["ENEL"]


def test_a_halt_works_while_the_configuration_is_broken(desk):
    desk.add()
    desk.start()
    desk.config.write_text(desk.config.read_text() + "unknown_key = 1\n")
    desk.say("halt", "--reason", "\x1b[2J\udcff")
    assert "\x1b" not in desk.say("status")
    desk.config.write_text(f'state_dir = "{desk.state_dir}"  # as it was\r\n[[session')
    desk.say("halt", "--instrument", "ENI")
    assert "not valid TOML" in desk.say("reload", expect=2)
    assert "not valid TOML" in desk.json("status")["reload_error"]
    desk.config.write_text("[[session")
    assert "give the state folder in place of CONFIG" in desk.say("resume", expect=2)
    assert desk.json("resume", at=desk.state_dir)["halts"] == []


def test_a_stopped_gateway_is_halted_only_when_that_is_what_is_meant(desk):
    member, _ = desk.add()
    desk.rewrite()
    assert "no gateway is running" in desk.say("halt", expect=1)
    assert not desk.state_dir.exists()
    assert desk.json("halt", "--offline")["running"] is False
    desk.start()
    assert desk.log_on(member)
    assert desk.refusal(member, ORDER.format("a")).startswith("fixgate:halted")


def test_repeated_executions_halt_the_session(desk):
    member, venue = desk.add(max_executions=3, execution_window_ms=600_000)
    desk.start()
    assert desk.log_on(member)
    assert desk.trades(member)
    for fills in (1, 2, 3, 4):
        assert not desk.session()["halted"]
        venue.send(FILL.format(member.names()[0], fills, 100 - fills))
        desk.until(lambda fills=fills: len(member.business) > fills)
    (halt,) = desk.json("status")["halts"]
    assert (halt["scope"], halt["who"]) == ("MEMBER1->VENUE", "fixgate")
