"""The instruments that these tests trade, with the limits that the notices give them from v68 on."""

# ENI: X 50%, Y 5%, Z 3%; EUR 50,000,000, and so 5,000,000 shares; icebergs of 10,000, showing 10 lots.
# FIB: X 7.5%; 500 contracts.
INSTRUMENTS = """\
symbol,security_id,class,reference_price,lot_size,currency,max_quantity,price_decimals,quantity_decimals
ENI,1001,ftse-mib-share,10,1,EUR,,4,0
UCG,1002,ftse-mib-share,20,1,EUR,1000,4,0
LOTS,1003,share,10,50,EUR,,4,0
NEW,1004,share,,1,EUR,,4,0
DOLLAR,1005,share,10,1,USD,,4,0
FIB,1006,index-future,30000,1,EUR,,0,0
"""


def refusal(link, text):
    """The Text(58) with which a message is refused, after `fixgate:`, or None if the venue receives it."""
    return link.verdict(text) and link.member.received[0][58].removeprefix("fixgate:")


def report(name, status="0", exec_type=None, rest="", symbol="ENI", side=1):
    fields = f"35=8|37=V-{name}|11={name}|17=E|150={exec_type or status}|39={status}|55={symbol}|54={side}"
    return f"{fields}|{rest or '14=0'}"
