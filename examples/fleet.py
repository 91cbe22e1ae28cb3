"""A broker, a dozen node processes whose sensors drift, and the page that looks on: `make fleet`.

Warm a sensor on the page, or kill a node by its process id, and watch the others follow the mean.
`python examples/fleet.py SECONDS` ends after so long, and opens no browser.
"""

import contextlib
import math
import signal
import subprocess
import sys
import time
import webbrowser

NETWORK = "smallworld:12:4:0"
PROGRAM = [sys.executable, "-m", "cliquegossip"]
SECONDS = float(sys.argv[1]) if sys.argv[1:] else math.inf
READ_EVERY = 20  # seconds, for which a value from the page lasts at most

signal.signal(signal.SIGTERM, signal.default_int_handler)
with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:

    def start(*arguments, **streams):
        process = subprocess.Popen([*PROGRAM, *arguments], **streams)
        stack.callback(process.wait)
        stack.callback(process.terminate)
        return process

    def sense(name, seconds):
        return 20 + name / 3 + 2 * math.sin(seconds / 60 + name / 4)

    address = start("broker", "--port", "0", stdout=subprocess.PIPE, text=True).stdout.readline().split()[-1]
    fleet = [NETWORK, "--broker", address, "--run", "demo"]
    page = start("watch", *fleet, stderr=subprocess.PIPE, text=True).stderr.readline().split()[-1]
    nodes = {}
    for name in range(1, 13):
        own = ["--as", str(name), "--value", str(sense(name, 0))]
        nodes[name] = start("node", *fleet, *own, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0)
        print(f"Node {name} is process {nodes[name].pid}.")
    print(f"After you have killed one, start it again: cliquegossip node {' '.join(fleet)} --as 4 --value 30")
    print(f"Watch it at {page}", flush=True)
    if math.inf == SECONDS:
        webbrowser.open(page)

    began = time.monotonic()
    while time.monotonic() < began + SECONDS:
        for name, node in nodes.items():
            time.sleep(min(READ_EVERY, SECONDS) / len(nodes))
            with contextlib.suppress(OSError):  # it has been killed
                node.stdin.write(b"%f\n" % sense(name, time.monotonic() - began))
