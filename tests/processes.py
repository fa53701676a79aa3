"""The command line as a process that can be signalled."""

import signal
import subprocess
import sys


def launched(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "metals", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs deaf to Ctrl-C, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
