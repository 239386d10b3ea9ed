"""A short morning that leaves every kind of event in the journal.

`python -m tests.journal.story FOLDER` writes it out, which is how format1/ was made.
"""

import sys
from datetime import date
from pathlib import Path

from tests.support.virtual import OPERATOR, ORDER, VirtualGateway, session_table

CONFIG = {
    "as_of": date(2024, 6, 4),
    "session": [session_table(tps=3, on_excess="queue", max_quantity=1000, default_class="share")],
}
REPORT = "35=8|37=V-{0}|11={0}|17=E-{1}|150={2}|39={3}|55=ENI|54=1|38=100|151={4}|14={5}|6=14.5"


def tell(folder):
    """It ends as kill -9 would end it, with an order part filled, a cancel waiting and ISP halted."""
    gateway = VirtualGateway(folder, CONFIG)
    link = gateway.links[0]
    gateway.state.set_numbers("MEMBER1", OPERATOR, gateway.time, member_in=40, venue_out=40)
    link.member.next_out = 40
    link.log_on()
    gateway.restart()
    gateway.reload()
    link.log_on("35=A|98=0|108=0|141=Y|553=desk|554=hunter2")
    link.member_sends(ORDER.format("working"), ORDER.format("bounced"))
    link.member_sends("35=D|11=big|55=ENI|54=1|38=5000|40=2|44=14.5")
    link.venue_sends(REPORT.format("working", 1, 0, 0, 100, 0), "35=3|45=3|373=5|58=no such account")
    link.venue_sends("35=1")  # earns a Reject, having no TestReqID(112)
    link.member_sends(ORDER.format("lost"), ORDER.format("queued"))
    link.advance(seconds=1.1)
    link.venue_sends("35=2|7=2|16=2")

    # The member drops, and a fill comes while it is away.
    link.member.drop()
    link.venue_sends(REPORT.format("working", 2, "F", 1, 60, 40) + "|32=40|31=14.5")
    link.venue.drop()
    link.advance(seconds=10)
    gateway.halt(instrument="ISP")
    gateway.halt(instrument="UCG")
    gateway.resume(instrument="UCG")
    gateway.state.roll(gateway.time)

    # The venue never received the last two orders, and by now they are too old.
    link.log_on()
    link.venue_sends("35=2|7=5|16=0")
    link.member_sends(*(ORDER.format(name) for name in ("one", "two", "three")))
    link.member_sends("35=F|11=pull|41=one|55=ENI|54=1")
    gateway.state.journal.close()
    return link


if __name__ == "__main__":
    tell(Path(sys.argv[1]))
