"""Whatever a log holds, the measure ends, and accounts for every second."""

import random

import pytest

from tests.obligations.log import ALL_DAY, ENI

VALUES = {
    **dict.fromkeys((11, 41, 37, 117, 1166, 299, 379), ("A", "B", "C")),
    **dict.fromkeys((38, 32, 14, 151, 134, 135, 1138, 293), ("0", "1", "2000", "2000", "-5", "x", "9" * 39)),
    **dict.fromkeys((44, 31, 132, 133), ("10", "10.01", "0", "-1", "1e9", "0." + "0" * 37 + "1")),
    **dict.fromkeys((150, 39), tuple("0001245688ACDEFFGH")),
    **dict.fromkeys((54, 59, 40, 298, 530, 531, 301, 295, 20, 555, 45), tuple("0112237")),
    **dict.fromkeys((297, 1167, 368, 326, 1174), ("0", "0", "2", "3", "4", "5", "23")),
    55: ("ENI", "ENI", "ENI", "OTHER"),
    58: ("fixgate:rate", "no"),
}


@pytest.mark.parametrize("seed", range(4))
def test_messages_of_random_fields(log, measure, seed):
    chance = random.Random(seed)
    for second in range(0, 9 * 3600, 20):
        fields = [f"{tag}={chance.choice(values)}" for tag, values in VALUES.items() if chance.random() < 0.6]
        chance.shuffle(fields)
        add, types = chance.choice(
            ((log.sends, "D D G F S S i Z q AB s"), (log.receives, "8 8 8 8 9 AI b r j f"))
        )
        clock = f"{8 + second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
        add(clock, "|".join((f"35={chance.choice(types.split())}", *fields)))
    eni = measure(log, ENI)["ENI"]
    assert eni["present_seconds"] + sum(eni["lost_seconds"].values()) == ALL_DAY
    assert eni["order_to_trade"]["orders"] > 0
