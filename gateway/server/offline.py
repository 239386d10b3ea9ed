"""An operator's action on the state of a gateway that is not running."""

import contextlib
import os
import time
from typing import Any

from gateway.errors import RunError
from gateway.fix.sender import Clock
from gateway.journal.journal import sync_and_close
from gateway.journal.lock import InUse
from gateway.server.actions import Instruction, act
from gateway.server.identity import Caller
from gateway.server.state import open_state
from gateway.settings import Settings


def act_offline(settings: Settings, request: dict[str, Any]) -> dict[str, Any]:
    folder, now = settings.journal.state_dir, time.monotonic_ns()
    if folder.exists() and folder.stat().st_uid != os.geteuid():
        # Even root: the gateway could not read the segment that it would leave.
        raise RunError(f"{folder}: belongs to another user; run the command as that user")
    try:
        state = open_state(settings, Clock(time.time_ns() - now), now)
    except InUse:
        raise RunError(f"{folder}: a gateway is starting or stopping there; try again") from None
    with contextlib.closing(state.journal):
        result = act(state, Instruction(request, Caller.of_this_process().name()), now)
        sync_and_close(state.journal.take_unsynced())
    return result
