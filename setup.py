"""Compiles the code that every order passes through. Where that fails, the same code installs as Python.

FIXGATE_BUILD=pure skips compiling, and FIXGATE_BUILD=compiled makes a failure to compile an error.
"""

import os
import sys
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

WANTED = os.environ.get("FIXGATE_BUILD", "")
OPTIMISE = os.environ.get("MYPYC_OPT_LEVEL", "1")  # higher is slower to build and no quicker to run
COMPILED = (
    "gateway/controls/*.py",
    "gateway/fix/*.py",
    "gateway/journal/frames.py",
    "gateway/journal/journal.py",
    "gateway/journal/records.py",
    "gateway/journal/search.py",
    "gateway/relay/*.py",
    "gateway/rulebook/calendar.py",
    "gateway/rulebook/limits.py",
    "gateway/server/line.py",
    "gateway/server/link.py",
    "gateway/server/poller.py",
    "gateway/units.py",
)


def extensions() -> list[Extension]:
    from mypyc.build import mypycify

    found = [path for pattern in COMPILED for path in sorted(Path().glob(pattern))]
    modules = [str(path) for path in found if path.name != "__init__.py"]
    # Only mypy and attrs are installed while building, so the other libraries' types are unknown.
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    core = mypycify([*options, *modules], opt_level=OPTIMISE, debug_level="0", group_name="gateway._core")
    in_c = sorted(Path("gateway/native").glob("*.c"))
    return [Extension(".".join(path.with_suffix("").parts), [str(path)]) for path in in_c] + core


class BuildAllOrNothing(build_ext):
    """The extensions are worked out only here, since mypyc is slow and pip runs this file three times."""

    def finalize_options(self) -> None:
        self.distribution.ext_modules = []
        super().finalize_options()

    def run(self) -> None:
        self.remove_binaries()
        if self.editable_mode:  # a binary beside its source would hide every edit
            return
        try:
            self.distribution.ext_modules = extensions()
            compiler = build_ext(self.distribution)
            compiler.build_lib, compiler.build_temp, compiler.force = self.build_lib, self.build_temp, True
            compiler.ensure_finalized()
            compiler.run()
        except (Exception, SystemExit) as error:
            if WANTED == "compiled":
                raise
            self.remove_binaries()
            print(f"fixgate could not be compiled, and installs as pure Python: {error}", file=sys.stderr)

    def remove_binaries(self) -> None:
        for binary in Path(self.build_lib).rglob("*.so"):
            binary.unlink()


class Binary(Distribution):
    def has_ext_modules(self) -> bool:
        return WANTED != "pure"


if WANTED not in ("", "pure", "compiled"):
    sys.exit(f'FIXGATE_BUILD is "{WANTED}"; it may be "pure" or "compiled"')
setup(distclass=Binary, cmdclass={"build_ext": BuildAllOrNothing})
