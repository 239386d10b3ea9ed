import pytest

from gateway.config.load import load_settings
from gateway.errors import InputError

SESSION = {
    "listen": '"127.0.0.1:9880"',
    "venue": '"127.0.0.1:9881"',
    "sender_comp_id": '"MEMBER1"',
    "target_comp_id": '"VENUE"',
    "dialect": '"fix44"',
    "profile": '"mit-base"',
}


class Config:
    """A file with one session. Keywords replace its keys, as TOML text; None removes one."""

    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "fixgate.toml"

    @staticmethod
    def session(**keys):
        return "[[session]]\n" + "".join(f"{k} = {v}\n" for k, v in (SESSION | keys).items() if v is not None)

    def load(self, top="", end="", **keys):
        self.path.write_text(f"{top}\n{self.session(**keys)}{end}\n")
        return load_settings(self.path)

    def error(self, top="", end="", **keys):
        with pytest.raises(InputError) as raised:
            self.load(top, end, **keys)
        file, _, problem = str(raised.value).partition(": ")
        assert file == str(self.path)
        return problem


@pytest.fixture
def config(tmp_path):
    return Config(tmp_path)
