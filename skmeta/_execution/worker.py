"""What runs in one of the library's own worker processes, and how it talks to the pool."""

import faulthandler
import os
import pickle
import signal
import socket
import struct
import sys
from contextlib import suppress
from typing import Any

from skmeta._core.arrays import Array
from skmeta._core.clock import monotonic
from skmeta._execution.errors import CarriedError
from skmeta._execution.failures import Breakdown
from skmeta._execution.functions import Functions

# Cheap points are grouped into tasks of about this length, which outweighs sending one.
TASK_SECONDS = 0.01
# A task ends after this long, so that other workers can take its remaining points.
_LONGEST_TASK_SECONDS = 2 * TASK_SECONDS
# What a worker says once it can take the functions, and once it has loaded them.
STARTED = "started"
READY = "ready"
_LENGTH = struct.Struct("<Q")
_READ_BYTES = 2**16


class Channel:
    """Pickled messages over a socket. Unlike a `Connection`, it reads many in one call."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(True)
        if end.family in (socket.AF_INET, socket.AF_INET6):
            # On Windows a pair of sockets speaks TCP, which would hold small messages back.
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.socket = end
        self._buffer = bytearray()

    def send(self, message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.socket.sendall(_LENGTH.pack(len(data)) + data)

    def receive(self) -> list[Any]:
        """Wait for data, and return the messages that it completes."""
        data = self.socket.recv(_READ_BYTES)
        if not data:
            raise ConnectionResetError
        buffer = self._buffer
        buffer += data
        messages = []
        while len(buffer) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(buffer)[0]
            if len(buffer) < end:
                break
            messages.append(pickle.loads(buffer[_LENGTH.size : end]))
            del buffer[:end]
        return messages


def serve(end: socket.socket) -> None:
    """Ask for the functions, load them, and evaluate tasks until the channel closes."""
    if sys.platform != "win32":
        # By its session, even this process's orphans are found.
        os.setsid()
    # On Ctrl-C the parent ends its workers. Programs that they start would inherit SIG_IGN.
    signal.signal(signal.SIGINT, lambda *_: None)
    with suppress(Exception):
        faulthandler.enable()
    channel = Channel(end)
    with end, suppress(ConnectionError):
        channel.send(STARTED)
        while not (payloads := channel.receive()):
            pass
        try:
            functions = pickle.loads(payloads.pop())
        except BaseException as error:
            error.add_note("A worker could not unpickle fun, args or constraints.")
            channel.send(Breakdown(error))
            return
        channel.send(READY)
        while True:
            for rows in channel.receive():
                _work(functions, rows, channel)


def _work(functions: Functions, rows: Array, channel: Channel) -> None:
    """Send each outcome at once, so that a crash costs one point, and shows which.

    The last comes with the seconds per point. A task ends early at a failure, and if its
    points turn out slow, so that other workers can take the rest.
    """
    started = monotonic()
    for count, x in enumerate(rows, 1):
        outcome: Any
        try:
            outcome = functions(x)
        except BaseException as error:
            outcome = CarriedError(error, x[None])
        if isinstance(outcome, float):
            # NumPy's floats take ten times as long to pickle.
            outcome = float(outcome)
        seconds = monotonic() - started
        failed = isinstance(outcome, CarriedError)
        if failed or count == len(rows) or seconds > _LONGEST_TASK_SECONDS:
            _flush_output()
            channel.send((outcome, seconds / count))
            return
        channel.send((outcome, None))


def _flush_output() -> None:
    """Write out what the functions have printed, since a worker may be killed."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
