"""Ctrl-C ends the `amswarm` command without a traceback, whenever it comes.

The command's script imports the package before it calls us, so the package's first import is this
module. In any other program it does nothing.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable

INTERRUPTED = 130


def run_command(command: Callable[[], int]) -> int:
    """The exit status of `command`, in which Ctrl-C raises as usual, so that it can tidy up."""
    if signal.getsignal(signal.SIGINT) is not _quit:
        return command()
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = _interrupt_again
        status = command()
    except BaseException:
        if not pressed:  # a library may have turned the interrupt into an error of its own
            raise
    finally:
        signal.signal(signal.SIGINT, _quit)
    return INTERRUPTED if pressed else status


def _interrupt_again(error: "sys.UnraisableHookArgs") -> None:
    """Python drops what is raised in a finaliser or a callback, of which the compiler has many."""
    if error.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(error)


def _quit(*_: object) -> None:
    """Before and after the command's work there is nothing to tidy up."""
    os._exit(INTERRUPTED)


def _is_command() -> bool:
    program = os.path.basename(sys.argv[0]) if sys.argv else ""
    if program == "-m":
        return "amswarm_env.cli" in sys.orig_argv
    return program in ("amswarm", "amswarm.exe")


if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _quit)
