"""Small logs and packet captures, written without the gateway's own code."""

import struct

from tests.support.wire import frame, stamp, utc

START = utc("2024-06-04T09:00:00")
MILLISECOND = 1_000_000


def message(text, ms=0, seq=1, sender="FIRM", target="VENUE", begin_string="FIX.4.4"):
    kind, _, rest = text.partition("|")
    header = f"34={seq}|49={sender}|52={stamp(START + round(ms * MILLISECOND))}|56={target}"
    return frame(f"{kind}|{header}|{rest}", begin_string)


def order(name, symbol="ENI", quantity=100):
    return f"35=D|11={name}|55={symbol}|54=1|38={quantity}|40=2|44=14.5"


def cancel(name, of):
    return f"35=F|11={name}|41={of}|55=ENI|54=1"


def amend(name, of, quantity=200):
    return f"35=G|11={name}|41={of}|55=ENI|54=1|38={quantity}|40=2|44=14.5"


def accepted(name, order_id="X1"):
    return f"35=8|37={order_id}|11={name}|17=E{name}|150=0|39=0|55=ENI|54=1|38=100|151=100|14=0|6=0"


def write_log(path, *timed, sender="FIRM"):
    """Each of `timed` is milliseconds and a message. ExecutionReports are the venue's."""
    lines = []
    for seq, (ms, text) in enumerate(timed, 1):
        names = ("VENUE", sender) if text.startswith("35=8") else (sender, "VENUE")
        lines.append(message(text, ms, seq, *names) + b"\n")
    path.write_bytes(b"".join(lines))
    return path


def packet(data, seq, ports=(40000, 9880), flags=0x18, version=4):
    """An IP packet that holds one TCP segment."""
    tcp = struct.pack(">HHIIBBHHH", *ports, seq % 2**32, 0, 5 << 4, flags, 65535, 0, 0) + data
    if version == 6:
        return struct.pack(">IHBB", 6 << 28, len(tcp), 6, 64) + (bytes(15) + b"\x01") * 2 + tcp
    return struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(tcp), 0, 0x4000, 64, 6, 0) + b"\x7f\0\0\x01" * 2 + tcp


def ethernet(ip, vlan=False):
    kind = b"\x86\xdd" if ip[0] >> 4 == 6 else b"\x08\x00"
    return bytes(12) + (b"\x81\x00\x00\x07" if vlan else b"") + kind + ip


def pcap(frames, link=1, order="<", magic=0xA1B2C3D4):
    head = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, link)
    return head + b"".join(
        struct.pack(f"{order}IIII", START // 10**9 + at, 0, len(each), len(each)) + each
        for at, each in enumerate(frames)
    )


def pcapng(frames, links=(1,)):
    """The frames take the interfaces in turn."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack("<HHI", link, 0, 65535)) for link in links]
    for at, each in enumerate(frames):
        time = divmod(START // 1000 + at * 10**6, 2**32)
        blocks.append(block(6, struct.pack("<IIIII", at % len(links), *time, len(each), len(each)) + each))
    return b"".join(blocks)
