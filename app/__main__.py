"""The program. It first fixes the hash of text, which decides the order of a set, and only a new process can."""

import os
import signal
import sys


def start() -> None:
    if os.environ.get("PYTHONHASHSEED") != "0":
        os.environ["PYTHONHASHSEED"] = "0"
        command = [sys.executable, *sys.orig_argv[1:]]
        if sys.platform != "win32":
            os.execv(sys.executable, command)
        import subprocess

        signal.signal(signal.SIGINT, lambda *_: None)  # the child gets Ctrl-C too
        sys.exit(subprocess.call(command))
    from cliquegossip.cli import main

    main()


if __name__ == "__main__":
    start()
