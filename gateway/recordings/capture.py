"""FIX in a pcap or pcapng file: each TCP flow is put back in order and scanned like a log."""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import Any, Final, Protocol

import dpkt

from gateway.recordings.scanner import CUT_OFF, LOST_PACKETS, Found, Scanner

_SEQUENCE_SPACE: Final = 1 << 32
_MOST_SEGMENTS_EARLY: Final = 256  # past this, the capture has lost what they wait for
_MOST_FLOWS: Final = 10_000
_LONGEST_RECORD: Final = 16 << 20
# The bytes before the IP header, by link type: Ethernet, BSD loopback, raw IP, and Linux's two "any" headers.
_LINK_HEADER: Final = {1: 14, 0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_ETHERNET_WITH_VLANS: Final = (18, 22)
_IP: Final = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}


class Readable(Protocol):
    head: bytes

    def read(self, size: int) -> bytes: ...


class _Flow:
    def __init__(self, next_seq: int, flaws: Counter[str]) -> None:
        self._scanner = Scanner(flaws)
        self._flaws = flaws
        self._next = next_seq
        self._early: dict[int, bytes] = {}
        self.last_seen = b""

    def add(self, seq: int, data: bytes) -> Iterator[Found]:
        ahead = (seq - self._next + _SEQUENCE_SPACE // 2) % _SEQUENCE_SPACE - _SEQUENCE_SPACE // 2
        if len(data) > len(self._early.get(self._next + ahead, b"")):
            self._early[self._next + ahead] = data
        return self._drain(_MOST_SEGMENTS_EARLY)

    def end(self) -> Iterator[Found]:
        yield from self._drain(0)
        yield from self._scan(b"")

    def _drain(self, may_wait: int) -> Iterator[Found]:
        while self._early and ((first := min(self._early)) <= self._next or len(self._early) > may_wait):
            if first > self._next:
                self._flaws[LOST_PACKETS] += 1
                yield from self._scan(b"")
                self._next = first
            if fresh := self._early.pop(first)[self._next - first :]:
                self._next += len(fresh)
                yield from self._scan(fresh)

    def _scan(self, data: bytes) -> Iterator[Found]:
        return ((begin_string, body, self.last_seen) for begin_string, body, _ in self._scanner.feed(data))


def read_capture(source: Readable, flaws: Counter[str]) -> Iterator[Found]:
    flows: dict[object, _Flow] = {}
    for seconds, ip in _packets(source, flaws):
        tcp = ip.data
        key, opens = (ip.src, tcp.sport, ip.dst, tcp.dport), bool(tcp.flags & dpkt.tcp.TH_SYN)
        if key in flows and opens:
            yield from flows.pop(key).end()
        if key not in flows:
            if len(flows) == _MOST_FLOWS:
                yield from flows.pop(next(iter(flows))).end()
            flows[key] = _Flow(tcp.seq + opens, flaws)
        flows[key].last_seen = b"%.6f" % seconds
        yield from flows[key].add(tcp.seq + opens, tcp.data)
    for flow in flows.values():
        yield from flow.end()


def _packets(source: Readable, flaws: Counter[str]) -> Iterator[tuple[float, Any]]:
    try:
        reader = (dpkt.pcapng if source.head.startswith(b"\x0a") else dpkt.pcap).Reader(_Records(source))
    except (dpkt.Error, struct.error, ValueError):
        raise ValueError("the capture's header is damaged") from None
    link = reader.datalink()
    if link not in _LINK_HEADER:
        raise ValueError(f"link type {link} is not Ethernet, loopback or raw IP")
    # A pcapng file may mix interfaces, and dpkt tells only of the first.
    headers = list(dict.fromkeys((_LINK_HEADER[link], *_LINK_HEADER.values(), *_ETHERNET_WITH_VLANS)))
    try:
        for seconds, frame in reader:
            ip = next((found for size in headers if (found := _tcp_over_ip(frame[size:])) is not None), None)
            if ip is not None:
                yield float(seconds), ip
    except (dpkt.Error, struct.error):
        flaws[CUT_OFF] += 1


class _Records:
    """A damaged length must not make dpkt read the rest of the file into memory."""

    def __init__(self, source: Readable) -> None:
        self._source = source

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LONGEST_RECORD:
            raise dpkt.UnpackError
        return self._source.read(size)


def _tcp_over_ip(packet: bytes) -> Any:
    try:
        version = packet[0] >> 4
        if version not in _IP:
            return None
        ip = _IP[version](packet)
    except (dpkt.Error, IndexError, AttributeError):
        return None
    return ip if isinstance(ip.data, dpkt.tcp.TCP) else None
