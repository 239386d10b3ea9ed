import pytest

from gateway.recordings.recording import Recording
from tests.recordings.logs import MILLISECOND, START


class Read:
    """What members sent, in the files given as bytes."""

    def __init__(self, paths, sender):
        recording = Recording(paths, sender)
        messages = list(recording.from_members())
        self.bodies = [body.replace(b"\x01", b"|").decode("latin-1") for *_, body in messages]
        self.names = [
            dict(each.partition("=")[::2] for each in body.split("|")).get("11") for body in self.bodies
        ]
        self.ms = [(utc - START) / MILLISECOND for utc, *_ in messages]
        self.sessions = [side.name for _, _, side, _, _ in messages]
        self.flaws = dict(+recording.flaws)


@pytest.fixture
def read(tmp_path):
    def read(*files, sender=None):
        paths = [tmp_path / f"fix-{number}.log" for number in range(len(files))]
        for path, content in zip(paths, files, strict=True):
            path.write_bytes(content)
        return Read(paths, sender)

    return read
