#!/usr/bin/env python3
"""Bad commands, the bounds, expiry, and the command line."""

import subprocess
import time
import unittest

from fixture import PATIENCE, PROGRAM, ServerTest, hit, store

STORED = b"STORED\r\n"
END = b"END\r\n"
ERROR = b"ERROR\r\n"
BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"
TOO_LARGE = b"SERVER_ERROR object too large for cache\r\n"
NO_ROOM = b"SERVER_ERROR out of memory storing object\r\n"
LONGEST_LINE = 32768


class Commands(ServerTest):
    def test_a_bad_command_gets_one_error_and_changes_nothing(self) -> None:
        client = self.start()
        client.expect(store(b"k", b"kept"), STORED)
        bad_step = b"CLIENT_ERROR invalid numeric delta argument\r\n"
        for request, reply in [
            (b"\r\n", ERROR),
            (b"\n", ERROR),
            (b"GET k\r\n", ERROR),
            (b"\xff\xfe\x80\r\n", ERROR),
            (b"get  \r\n", ERROR),
            (b"get k\0k\r\n", BAD_FORMAT),
            (b"set k 0 0\r\n", ERROR),
            (b"set k 0 0 1 2 3 4 5 6 7 8 9\r\n", ERROR),
            (b"set k 0 0 -1\r\n", BAD_FORMAT),
            (b"set k 0 0 18446744073709551617\r\n", BAD_FORMAT),
            (b"set k x 0 9\r\nflush_all\r\n", BAD_FORMAT),
            (b"set k 4294967296 0 1\r\nx\r\n", BAD_FORMAT),
            (b"set k 0 - 1\r\nx\r\n", BAD_FORMAT),
            (b"set k 0 soon 1 noreply\r\nx\r\n", b""),
            (b"cas k 0 0 1 x\r\nx\r\n", BAD_FORMAT),
            (b"set k 0 0 1\r\ntoo long\r\n", b"CLIENT_ERROR bad data chunk\r\n"),
            (b"set k 0 0 1\r\nxy\n", b"CLIENT_ERROR bad data chunk\r\n"),
            (b"incr k -1\r\n", bad_step),
            (b"decr k 18446744073709551616\r\n", bad_step),
            (
                b"incr k 1\r\n",
                b"CLIENT_ERROR cannot increment or decrement non-numeric value\r\n",
            ),
            (b"touch k soon\r\n", BAD_FORMAT),
            (b"delete k 5\r\n", BAD_FORMAT),
            (b"flush_all soon\r\n", BAD_FORMAT),
            (b"stats slabs\r\n", ERROR),
        ]:
            client.expect(request + b"get k\r\n", reply + hit(b"k", b"kept") + END)

    def test_unusual_commands_are_served(self) -> None:
        client = self.start()
        binary = b"\0\r\nEND\r\n\xff"
        for request, reply in [
            (store(b"k", b"") + b"get k\n", STORED + hit(b"k", b"") + END),
            (store(b"k", binary) + b" get  k \r\n", STORED + hit(b"k", binary) + END),
            (store(b"noreply", b"x") + b"delete noreply\r\n", STORED + b"DELETED\r\n"),
            (store(b"n", b"%d" % (2**64 - 1)) + b"incr n 2\r\n", STORED + b"1\r\n"),
            (b"decr n 5\r\ndelete n 0\r\n", b"0\r\nDELETED\r\n"),
            (b"set f 4294967295 0 1\r\nb\r\n", STORED),
            (store(b"f", b"a", b"prepend"), STORED),
            (b"touch f 999\r\n", b"TOUCHED\r\n"),
            (b"get f\r\n", b"VALUE f 4294967295 2\r\nab\r\n" + END),
        ]:
            client.expect(request, reply)

    def test_items_expire_and_leave_the_table(self) -> None:
        client = self.start()
        now = int(time.time())
        expiries = {b"past": -1, b"old": now - 9, b"soon": 1, b"dated": now + 999}
        for key, expiry in (expiries | {b"late": 999, b"touched": 0}).items():
            client.expect(store(key, b"x", expiry=expiry), STORED)
        client.expect(b"get past old\r\ntouch past 9\r\n", END + b"NOT_FOUND\r\n")
        client.expect(b"touch touched 1\r\n", b"TOUCHED\r\n")
        self.eventually(lambda: client.stats()["curr_items"] == 2)
        kept = hit(b"dated", b"x") + hit(b"late", b"x") + END
        client.expect(b"flush_all 999\r\n", b"OK\r\n")
        client.expect(b"get soon touched dated late\r\n", kept)
        client.expect(b"flush_all 1\r\n", b"OK\r\n")
        self.eventually(lambda: client.stats()["bytes"] == 0)
        client.expect(b"get dated late\r\n", END)


class Bounds(ServerTest):
    def test_key(self) -> None:
        client = self.start()
        key = b"k" * 250
        client.expect(store(key, b"1"), STORED)
        client.expect(store(key + b"k", b"2"), BAD_FORMAT)
        for command in (b"get %s", b"delete %s", b"incr %s 1", b"touch %s 1"):
            client.expect(command % (key + b"k") + b"\r\n", BAD_FORMAT)
        client.expect(b"get%s\r\n" % ((b" " + key) * 100), hit(key, b"1") * 100 + END)

    def test_value(self) -> None:
        client = self.start("--max-value=100")
        value = b"v" * (100 << 10)
        client.expect(store(b"k", value), STORED)
        client.expect(store(b"k", b"v", b"append"), TOO_LARGE)
        client.expect(store(b"k", b"flush_all\r\n" * 99999, b"replace"), TOO_LARGE)
        client.expect(b"get k\r\n", hit(b"k", value) + END)
        client.expect(store(b"k", value + b"v") + b"get k\r\n", TOO_LARGE + END)

    def test_line(self) -> None:
        client = self.start()
        client.expect(b"get k".ljust(LONGEST_LINE - 2) + b"\r\n", END)
        for length in (LONGEST_LINE - 1, 30 * LONGEST_LINE):
            client.expect(
                b"get k".ljust(length) + b"\r\nget k\r\n",
                b"CLIENT_ERROR line too long\r\n" + END,
            )

    def test_total_size(self) -> None:
        client = self.start("--memory=1")
        value = b"v" * 100_000
        replies = [client.ask(store(b"%d" % i, value)) for i in range(12)]
        self.assertEqual(replies, [STORED] * 10 + [NO_ROOM] * 2)
        client.expect(store(b"0", value.upper()), STORED)
        client.expect(store(b"0", value, b"append"), NO_ROOM)
        client.expect(b"delete 1\r\n" + store(b"10", value), b"DELETED\r\n" + STORED)
        client.expect(b"get 0 1 11\r\n", hit(b"0", value.upper()) + END)
        client.expect(b"flush_all\r\n" + store(b"11", value * 10), b"OK\r\n" + STORED)

    def test_the_collectors_heap_limit(self) -> None:
        client = self.start(settings={"ECRU_HEAP_LIMIT": "16M"})
        value = b"v" * 500_000
        replies = [client.ask(store(b"%d" % i, value)) for i in range(40)]
        self.assertEqual(set(replies), {STORED, NO_ROOM})
        client.expect(b"get 0\r\n", hit(b"0", value) + END)
        client.send(b"".join(b"delete %d noreply\r\n" % i for i in range(40)))
        client.expect(store(b"k", value), STORED)

    def test_connections(self) -> None:
        client = self.start("--connections=2")
        second = self.connect()
        refusal = self.connect().input.read()
        self.assertEqual(refusal, b"SERVER_ERROR too many open connections\r\n")
        self.assertEqual(second.ask(b"quit\r\n"), b"")
        self.connect().expect(b"get k\r\n", END)
        self.assertEqual(client.stats()["total_connections"], 4)


class CommandLine(ServerTest):
    def test_help_and_mistakes(self) -> None:
        self.start()
        for option, status, text in [
            ("--help", 0, "Usage: cache_server"),
            ("--port=65536", 2, "--port takes a number from 0 to 65535"),
            ("--threads=0", 2, "--threads takes a number from 1"),
            ("--memory=1G", 2, "not '1G'"),
            ("--address=here", 2, "IPv4 or IPv6 address"),
            ("--colour", 2, "see --help"),
            ("stray", 2, "'stray' is not an option"),
            (f"--port={self.port}", 1, "Address already in use"),
            ("--seconds=1", 0, "listening on 127.0.0.1 port "),
        ]:
            done = subprocess.run(
                [PROGRAM, "--port=0", option],
                capture_output=True,
                text=True,
                timeout=PATIENCE,
            )
            self.assertEqual(done.returncode, status, done.stderr)
            self.assertIn(text, done.stderr if status else done.stdout)


if __name__ == "__main__":
    unittest.main(verbosity=2)
