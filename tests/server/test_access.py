"""Who is let in, and how the venue is reached."""

import contextlib
import resource
import socket
import ssl
import time

import pytest
import trustme

from tests.server.engine import Member
from tests.support.process import PATIENCE, fixgate, free_port, write_config
from tests.support.virtual import session_table
from tests.support.wire import frame

OURS, STRANGERS = trustme.CA(), trustme.CA()


@pytest.fixture
def pems(tmp_path):
    OURS.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = OURS.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    return {"cert": "cert.pem", "key": "key.pem"}


def as_client(issuer=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    OURS.configure_trust(context)
    if issuer is not None:
        issuer.issue_cert("member.test").configure_cert(context)
    return context


def as_server(issuer=OURS, name="127.0.0.1", wants_certificate=False, **dates):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    issuer.issue_cert(name, **dates).configure_cert(context)
    if wants_certificate:
        OURS.configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def knock(port, data=b""):
    sock = socket.create_connection(("127.0.0.1", port), PATIENCE)
    with contextlib.suppress(ConnectionError):
        sock.sendall(data)
    return sock


def is_closed_without_a_word(sock):
    with sock, contextlib.suppress(ConnectionResetError):
        return sock.recv(1) == b""
    return True


def test_tls_on_both_legs_carries_orders_long_messages_and_the_logout(floor, pems):
    member, venue = floor.add(venue_speaks=as_server(), listen_tls=pems, venue_tls={"ca": "ca.pem"})
    floor.start()
    assert floor.log_on(member, tls=as_client())
    assert floor.trades(member)
    for _ in range(10):
        venue.report("long", "|58=" + "x" * 900_000)
    floor.until(lambda: len(member.business) == 11)
    member.log_out()
    floor.until_all_have_gone()
    assert [len(each[58]) for each in member.business[1:]] == [900_000] * 10
    assert member.received[-1][35] == venue.received[-1][35] == "5"


def test_with_client_ca_only_its_certificates_get_in(floor, pems):
    member, venue = floor.add(listen_tls=pems | {"client_ca": "ca.pem"})
    gateway = floor.start()
    for tls, why in [
        (None, "TLS failed: wrong version number"),
        (as_client(), "TLS failed: peer did not return a certificate"),
        (as_client(STRANGERS), "certificate refused: unable to get local issuer certificate"),
    ]:
        floor.engines.append(stranger := Member("MEMBER1", "VENUE"))
        assert not floor.log_on(stranger, tls=tls)
        gateway.wait_for_log(why)
    assert venue.received == []
    assert floor.log_on(member, tls=as_client(OURS))
    assert floor.trades(member)


def test_a_venue_that_cannot_be_verified_never_sees_the_logon(floor, pems):
    trusting = {"ca": "ca.pem"}
    long_ago = trustme.DEFAULT_NOT_BEFORE.replace(year=2001)
    cases = [
        (as_server(STRANGERS), trusting, "certificate refused: unable to get local issuer"),
        (as_server(), {}, "certificate refused: unable to get local issuer"),
        (as_server(name="other.test"), trusting, "certificate refused: IP address mismatch"),
        (as_server(), trusting | {"server_name": "venue.test"}, "certificate refused: Hostname mismatch"),
        (as_server(not_after=long_ago), trusting, "certificate refused: certificate has expired"),
        (as_server(), trusting | {"server_name": "a..b"}, '"a..b" is not a name'),
        (as_server(wants_certificate=True), trusting, "the venue disconnected"),
    ]
    pairs = [floor.add(f"M{at}", speaks, venue_tls=keys) for at, (speaks, keys, _) in enumerate(cases)]
    floor.start()
    for (member, venue), (_, _, why) in zip(pairs, cases, strict=True):
        assert not floor.log_on(member)
        assert why in member.of_type("5")[0][58]
        assert venue.received == []


def test_the_gateway_shows_its_certificate_to_a_venue_known_by_another_name(floor, pems):
    speaks = as_server(name="venue.test", wants_certificate=True)
    member, _ = floor.add(venue_speaks=speaks, venue_tls=pems | {"ca": "ca.pem", "server_name": "venue.test"})
    floor.start()
    assert floor.log_on(member)
    assert floor.trades(member)


def test_each_session_on_a_port_has_its_own_allow_list(floor):
    first, first_venue = floor.add("FIRST", allow=["127.0.0.2"])
    second, _ = floor.add("SECOND", allow=["127.0.1.0/24"])
    gateway = floor.start()
    for source, why in [("127.0.0.1", "is not in allow\n"), ("127.0.1.7", "not in allow for FIRST->VENUE")]:
        floor.engines.append(stranger := Member("FIRST", "VENUE"))
        assert not floor.log_on(stranger, source=source)
        gateway.wait_for_log(why)
        assert stranger.received == first_venue.received == []
    assert floor.log_on(first, source="127.0.0.2")
    assert floor.log_on(second, source="127.0.1.7")


def test_whoever_does_not_open_with_a_known_logon_is_dropped_and_the_member_trades_on(floor):
    member, venue = floor.add()
    gateway = floor.start()
    assert floor.log_on(member)
    logon = "35=A|34=1|49=MEMBER1|56=VENUE|98=0|108=0|141=Y"
    for data, why in [
        (b"GET / HTTP/1.1\r\n\r\n", "it does not speak FIX"),
        (b"\x16\x03\x01\x02\x00", "it speaks TLS, and listen_tls is not set"),
        (frame(logon).replace(b"108=0", b"108=1"), "its first message is garbled"),
        (frame(logon.replace("35=A", "35=D")), 'its first message is of type "D", not a Logon'),
        (frame(logon.replace("MEMBER1", "NO\nBODY")), r'no session "NO\nBODY->VENUE"'),
        (frame(f"{logon}|58={'x' * 200_000}"), "its first message is over 64 kB"),
        (b"8=FIX.4.4\x019=2000000\x0135=A", "over the limit of 1,048,576"),
        (frame(logon), "MEMBER1->VENUE is logged on already"),
    ]:
        assert is_closed_without_a_word(knock(gateway.port, data))
        gateway.wait_for_log(why)
    assert floor.trades(member)
    assert [each[35] for each in venue.received] == ["A", "D"]


def test_idle_connections_are_limited_in_number_and_keep_no_member_out(floor):
    member, _ = floor.add()
    gateway = floor.start()
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(knock(gateway.port)) for _ in range(512)]
        idle.append(stack.enter_context(knock(gateway.port, b"8=FIX.4.4\x019=")))
        assert is_closed_without_a_word(idle[0])
        gateway.wait_for_log("too many connections were waiting to log on; the limit is 512")
        assert floor.log_on(member)
        assert floor.trades(member)


def test_idle_connections_cannot_take_the_descriptors_that_the_journal_needs(floor):
    member, _ = floor.add(tps=100_000)
    late, _ = floor.add("LATE")
    gateway = floor.start()
    assert floor.log_on(member)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_NOFILE, (64, 64))
    with contextlib.ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(knock(gateway.port))
        gateway.wait_for_log("the limit is 16")
        until = time.monotonic() + 0.5  # long enough for the journal's fsync, which needs a descriptor
        floor.until(lambda: floor.trades(member) and time.monotonic() > until)
        assert floor.log_on(late)
        assert floor.trades(late)


def test_venue_addresses_are_tried_in_turn(floor):
    member, venue = floor.add()
    _, spare = floor.add("OTHER")
    dead = f"127.0.0.1:{free_port()}"
    floor.sessions[0]["venue"] = [dead, venue.address, spare.address]
    gateway = floor.start()
    assert floor.log_on(member)
    gateway.wait_for_log(f"using {venue.address}, after {dead}: Connection refused")
    assert floor.trades(member)
    assert spare.socket is None


def test_an_unreachable_venue_earns_the_member_a_logout_that_says_so_and_a_later_try_works(floor):
    member, venue = floor.add()
    floor.engines.remove(venue)
    venue.listener.close()
    with socket.socket() as venue.listener:
        venue.listener.bind(("127.0.0.1", 0))
        floor.sessions[0]["venue"] = address = f"127.0.0.1:{venue.listener.getsockname()[1]}"
        gateway = floor.start()
        assert not floor.log_on(member)
        why = f"the venue is unreachable: {address}: Connection refused"
        assert [(each[35], each[58]) for each in member.received] == [("5", f"fixgate: {why}")]
        gateway.wait_for_log(why)

        venue.listener.listen()
        floor.engines.append(venue)
        assert floor.log_on(member)
        assert floor.trades(member)


def test_a_port_in_use_gets_one_plain_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = fixgate("run", write_config(tmp_path, session_table(listen=address)), expect=1)
    (line,) = done.stderr.splitlines()
    assert f"cannot listen on {address}: Address already in use" in line


def test_a_second_gateway_on_one_state_folder_is_refused_and_the_first_trades_on(floor):
    member, _ = floor.add()
    floor.start()
    assert floor.log_on(member)
    (line,) = fixgate("run", floor.config, expect=1).stderr.splitlines()
    assert "in use by another fixgate" in line
    assert floor.trades(member)


def test_passwords_reach_the_venue_and_nothing_else(floor):
    member, venue = floor.add()
    gateway = floor.start()
    logon = "35=A|98=0|108=0|553=desk|554=hunter2|925=hunter3|95=7|96=hunter4"
    venue.refuses_logon_with = "hunter2 is not the password"
    assert not floor.log_on(member, logon=logon)
    floor.until_all_have_gone()
    venue.refuses_logon_with = None
    assert floor.log_on(member, logon=logon)
    member.send("35=BE|923=1|924=3|553=desk|554=hunter2|925=hunter5")
    assert floor.trades(member)
    member.log_out()
    floor.until_all_have_gone()
    assert gateway.stop() == 0

    assert venue.received[0].has("554=hunter2|925=hunter3|96=hunter4")
    assert venue.of_type("BE")[0].has("554=hunter2|925=hunter5")
    stored = b"".join(path.read_bytes() for path in floor.state_dir.rglob("*") if path.is_file())
    assert b"35=BE" in stored
    assert "*** is not the password" in gateway.log
    assert "hunter" not in gateway.log + stored.decode("latin-1")
