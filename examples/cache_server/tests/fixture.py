"""A server of the test's own on a free loopback port, and clients for it."""

import os
import re
import socket
import subprocess
import time
import unittest
from collections.abc import Callable

PROGRAM = os.environ["CACHE_SERVER"]
HOST = "127.0.0.1"
PATIENCE = 120  # seconds

# Collect all the time, and check that no store missed the barrier.
STRESS = {"ECRU_STRESS": "1", "ECRU_VERIFY": "strict"}


def store(key: bytes, value: bytes, verb: bytes = b"set", expiry: int = 0) -> bytes:
    return b"%s %s 0 %d %d\r\n%s\r\n" % (verb, key, expiry, len(value), value)


def hit(key: bytes, value: bytes) -> bytes:
    return b"VALUE %s 0 %d\r\n%s\r\n" % (key, len(value), value)


class Client:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection((HOST, port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")

    def close(self) -> None:
        self.input.close()
        self.socket.close()

    def send(self, request: bytes) -> None:
        self.socket.sendall(request)

    def ask(self, request: bytes) -> bytes:
        """Returns the first line of the reply."""
        self.send(request)
        return self.input.readline()

    def expect(self, request: bytes, reply: bytes) -> None:
        self.send(request)
        for wanted in reply.splitlines(keepends=True):
            line = self.input.readline()
            if line != wanted:
                raise AssertionError(
                    f"{request[:80]!r} gave {line[:80]!r}, not {wanted[:80]!r}"
                )

    def stats(self) -> dict[str, int]:
        self.send(b"stats\r\n")
        rows = (line.split() for line in iter(self.input.readline, b"END\r\n"))
        return {name.decode(): int(value) for _, name, value in rows}


class ServerTest(unittest.TestCase):
    def start(self, *options: str, settings: dict[str, str] = STRESS) -> Client:
        """The server must stay up until the test ends, and then exit with 0."""
        self.server = subprocess.Popen(
            [PROGRAM, "--port=0", "--threads=3", "--seconds=300", *options],
            env=os.environ | settings,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.addCleanup(self.stop, self.server)
        assert self.server.stdout
        line = self.server.stdout.readline()
        match = re.fullmatch(rf"listening on {re.escape(HOST)} port (\d+)\n", line)
        assert match, f"the server began with {line!r}"
        self.port = int(match[1])
        return self.connect()

    def stop(self, server: "subprocess.Popen[str]") -> None:
        with server:
            server.terminate()
            try:
                self.assertEqual(server.wait(PATIENCE), 0)
            finally:
                server.kill()

    def connect(self) -> Client:
        client = Client(self.port)
        self.addCleanup(client.close)
        return client

    def eventually(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), deadline, "waited in vain")
            time.sleep(0.01)

    def await_cycles(self, client: Client) -> None:
        """Under stress, waits until what is garbage now has been reclaimed."""
        goal = client.stats()["ecru_cycles"] + 3
        self.eventually(lambda: client.stats()["ecru_cycles"] >= goal)
