"""Processes that the tests start, wait for and end."""

import array
import contextlib
import ipaddress
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

PATIENCE = 900
"""Seconds. Only a test that is about to fail waits so long."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, log, env, cwd=None):
        self._log = log
        with log.open("wb") as output:
            self._child = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=env,
                cwd=cwd,
                start_new_session=True,
            )
        self.pid = self._child.pid

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def until(self, condition, what):
        """Wait for something that needs this process alive."""

        def check():
            running = self._child.poll() is None
            value = condition()
            assert value or running, f"the process ended before {what}:\n{self.output[-6000:]}"
            return value

        return wait_for(check, what)

    @contextlib.contextmanager
    def serving(self, sign):
        """A server, from when it prints the sign that it is ready. It may listen on loopback only."""
        try:
            self.until(lambda: sign in self.output, f"it said {sign!r}")
            assert {address.is_loopback for address in self._listening()} == {True}
            yield self
        finally:
            self.kill()

    def _listening(self):
        sockets = {
            os.path.realpath(file).rpartition("/")[2] for file in Path(f"/proc/{self.pid}/fd").iterdir()
        }
        for table in Path("/proc/net").glob("tcp*"):
            for row in map(str.split, table.read_text().splitlines()[1:]):
                if row[3] == "0A" and f"socket:[{row[9]}]" in sockets:
                    words = array.array("I", bytes.fromhex(row[1].partition(":")[0]))
                    words.byteswap()
                    address = ipaddress.ip_address(words.tobytes())
                    yield getattr(address, "ipv4_mapped", None) or address

    def children(self):
        """The words of each child's command, by the child's process id."""
        commands = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError, PermissionError):
                if f"\nPPid:\t{self.pid}\n" in (folder / "status").read_text(errors="replace"):
                    commands[int(folder.name)] = (folder / "cmdline").read_text(errors="replace").split("\0")
        return commands

    def wait(self):
        return self._child.wait(PATIENCE)

    def succeeds(self):
        assert self.wait() == 0, self.output[-6000:]
        return self

    def kill(self):
        """End it and its children with no chance to tidy up."""
        if self._child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self._child.wait()
