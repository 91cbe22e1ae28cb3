"""Inside a node, what would leave the simulation or wait in real time ends the run."""

import _signal  # type: ignore[import-not-found]
import _thread
import asyncio
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.process import BaseProcess
from typing import Any

from cliquegossip.runtime.loops.inside import Inside, outside, refuse
from cliquegossip.runtime.loops.standins.standin import StandIn

_THREAD = "a thread cannot be simulated. Use a task, or asyncio.to_thread, which runs its function in place"
_PROCESS = "a subprocess cannot be simulated"
_WAIT = "this would wait in real time, for a thread. Use asyncio's own Event, Queue and locks"


def _refused(owner: object, names: str, reason: str) -> list[StandIn]:
    return [StandIn(owner, name, lambda loop, *_, **__: refuse(loop, reason)) for name in names.split()]


def _new_loop(loop: Inside, real: Callable[..., None], unmade: Any, *arguments: Any) -> None:
    unmade._closed = True  # which its __del__ reads
    refuse(loop, "a node has its event loop, and cannot run another. Await the coroutine")


def _import(loop: Inside, real: Callable[..., Any], name: str, *arguments: Any) -> Any:
    """A module is imported once in a process, so what it draws and does then must be no part of any one run."""
    if loop.home.isolates(name):
        return real(name, *arguments)
    with outside():
        return real(name, *arguments)


def _tell_unraisable(loop: Inside, real: Callable[..., None], unraisable: object) -> None:
    """Python complains of a dead node's coroutines that go on awaiting."""
    if loop.is_alive:
        with outside():
            real(unraisable)


GUARDS = [
    *_refused(threading.Thread, "start", _THREAD),
    *_refused(_thread, "start_new_thread", _THREAD),
    *_refused(ThreadPoolExecutor, "submit", _THREAD),
    *_refused(threading.Condition, "wait", _WAIT),
    *_refused(threading.Thread, "join", _WAIT),
    *_refused(subprocess.Popen, "__init__", _PROCESS),
    *_refused(BaseProcess, "start", _PROCESS),
    *_refused(os, "system fork forkpty posix_spawn posix_spawnp execv execve", _PROCESS),
    *_refused(os, "_exit", "os._exit would end the whole simulation. Raise an exception, or return"),
    *_refused(socket, "socketpair", "a pair of sockets cannot be simulated. Use TCP on 127.0.0.1"),
    StandIn(asyncio.SelectorEventLoop, "__init__", _new_loop),
    StandIn(_signal, "signal", lambda loop, real, number, handler: signal.SIG_DFL),  # no signal comes to a node
    StandIn(importlib._bootstrap, "_find_and_load", _import),
    StandIn(sys, "unraisablehook", _tell_unraisable),
]
