"""The `slabflow` command."""

import signal
import sys
from typing import NoReturn

from . import _native

# The working folder stays off the path, so that no file of the user's is taken for a module.
_AGAIN = "import sys; sys.path[:] = filter(None, sys.path); from slabflow._command import main; main()"


def main() -> NoReturn:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main([sys.executable, "-c", _AGAIN], ["slabflow", *sys.argv[1:]]))
