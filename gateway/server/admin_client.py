"""Where the admin socket is, and how a command speaks to it: one line of JSON each way.

The gateway answers {"result": ...}, or {"error": text, "bad_input": bool}. Only fixgate's own commands may
rely on this. Nothing heavy is imported here, since `halt` must start at once.
"""

import contextlib
import json
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

from gateway.errors import InputError, RunError

SOCKET_NAME: Final = "admin.sock"
_LONGEST_ADDRESS: Final = 100  # sun_path holds 104 to 108 bytes, depending on the system


class NotRunning(RunError):
    """No gateway listens in this state folder."""


@contextlib.contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """A path that is too long for a socket address is reached through a descriptor of its folder."""
    path = str(state_dir / SOCKET_NAME)
    if len(os.fsencode(path)) <= _LONGEST_ADDRESS or not os.path.isdir("/proc/self/fd"):
        yield path
        return
    folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def ask(state_dir: Path, request: dict[str, Any], patience: float) -> dict[str, Any]:
    with _connect(state_dir, patience) as sock, sock.makefile("rb") as answers:
        try:
            sock.sendall(json.dumps(request).encode() + b"\n")
            answer = json.loads(answers.readline())
        except TimeoutError:
            raise RunError(
                f"{state_dir}: the gateway did not answer in {patience:g} s, and may yet act; see its log"
            ) from None
        except (OSError, ValueError):
            raise RunError(
                f"{state_dir}: the gateway stopped before it answered; see its log, and try again"
            ) from None
    if "error" in answer:
        raise (InputError if answer["bad_input"] else RunError)(answer["error"])
    return dict(answer["result"])


def _connect(state_dir: Path, patience: float) -> socket.socket:
    with contextlib.ExitStack() as on_failure:
        sock = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        sock.settimeout(patience)
        try:
            with socket_address(state_dir) as address:
                sock.connect(address)
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            raise NotRunning(f"no gateway is running with the state folder {state_dir}") from None
        except PermissionError:
            raise RunError(
                f"{state_dir}: only its owner may operate this gateway; run the command as that user"
            ) from None
        except OSError as error:
            raise RunError(f"{state_dir}: cannot reach the gateway ({error.strerror or error})") from None
        on_failure.pop_all()
    return sock
