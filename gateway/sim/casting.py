"""Which configured session plays each member of a recording."""

from collections.abc import Sequence

import attrs

from gateway.settings import ANY_LOOPBACK_PORT, Address, SessionSettings, session_name


def nearest_session(sessions: Sequence[SessionSettings], sender: str, target: str) -> SessionSettings:
    """The one with these CompIDs, or else with this sender, or else the first."""
    return max(
        sessions,
        key=lambda each: (each.sender_comp_id == sender) * (1 + (each.target_comp_id == target)),
    )


def stand_in(
    model: SessionSettings, sender: str, target: str, venue: Address | None = None
) -> SessionSettings:
    """A session with the model's budgets and rules, under other CompIDs, that reaches nothing real."""
    name = session_name(sender, target)
    return attrs.evolve(
        model,
        sender_comp_id=sender,
        target_comp_id=target,
        allowances=tuple(each if each.shared else attrs.evolve(each, name=name) for each in model.allowances),
        listen=ANY_LOOPBACK_PORT,
        venues=() if venue is None else (venue,),
        allow=(),
        listen_tls=None,
        venue_tls=None,
    )
