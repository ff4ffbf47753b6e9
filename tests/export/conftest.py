import runpy
import signal
import sys

import pytest


@pytest.fixture
def run_script(monkeypatch):
    """Runs a script in a stand-in's world. Returns its exit status, or the message that it gave."""

    def run(path, world, *arguments):
        for name, module in world.modules().items():
            monkeypatch.setitem(sys.modules, name, module)
        monkeypatch.setattr(sys, "argv", [path.name, *map(str, arguments)])
        monkeypatch.syspath_prepend(path.parent)
        try:
            runpy.run_path(str(path), run_name="__main__")
        except SystemExit as ending:
            return ending.code
        finally:
            sys.modules.pop("checked_swarm", None)  # each export has its own copy
        return 0

    names = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    handlers = {number: signal.getsignal(number) for number in names}
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
