#!/usr/bin/env python3
"""Clients that split commands, stall, vanish, and race each other."""

import os
import resource
import socket
import struct
import unittest
from concurrent.futures import ThreadPoolExecutor

from fixture import ServerTest, hit, store

STORED = b"STORED\r\n"
END = b"END\r\n"
MB = 1 << 20


class Clients(ServerTest):
    def test_a_command_may_be_split_anywhere(self) -> None:
        # With one thread, a reply to `other` shows that the byte was read.
        other = self.start("--threads=1")
        client = self.connect()
        script = store(b"k", b"a\r\nb") + b"add k x 0 1\r\nx\r\nget no k\r\nquit\r\n"
        for byte in script:
            client.send(bytes([byte]))
            other.expect(b"get no\r\n", END)
        error = b"CLIENT_ERROR bad command line format\r\n"
        value = hit(b"k", b"a\r\nb")
        self.assertEqual(client.input.read(), STORED + error + value + END)

    def test_a_client_that_has_finished_sending_gets_every_reply(self) -> None:
        client = self.start()
        client.send(store(b"k", b"v") + b"get k k\r\nstats\r\n" * 500)
        client.socket.shutdown(socket.SHUT_WR)
        replies = client.input.read()
        self.assertEqual(replies.count(hit(b"k", b"v") * 2 + END), 500)
        self.assertEqual(replies.count(END), 1000)

    def test_a_stalled_writer_keeps_its_half_value_through_cycles(self) -> None:
        other = self.start("--threads=1")
        client = self.connect()
        request = store(b"k", b"a" * 5000)
        client.send(request[:2500])
        self.eventually(lambda: other.stats()["cmd_set"] == 1)
        for _ in range(3):
            self.await_cycles(other)
            other.expect(store(b"j", b"b" * 5000) * 50, STORED * 50)
        client.expect(request[2500:], STORED)
        client.expect(b"get k\r\n", hit(b"k", b"a" * 5000) + END)

    def test_a_stalled_reader_keeps_the_value_that_it_was_promised(self) -> None:
        other = self.start("--threads=1", "--max-value=16384")
        # More than the kernel buffers, so that the reply waits in the server.
        old, new = b"o" * (12 * MB), b"n" * (12 * MB)
        other.expect(store(b"k", old), STORED)
        client = self.connect()
        client.send(b"get k k\r\n")
        self.eventually(lambda: other.stats()["get_hits"] > 0)
        for _ in range(3):
            other.expect(b"flush_all\r\n" + store(b"k", new), b"OK\r\n" + STORED)
            self.await_cycles(other)
        # The second key is looked up only when the first value has gone out.
        client.expect(b"", hit(b"k", old) + hit(b"k", new) + END)

    def test_vanished_clients_leave_nothing_behind(self) -> None:
        client = self.start()
        client.expect(store(b"big", b"v" * MB), STORED)
        descriptors = f"/proc/{self.server.pid}/fd"
        open_before = len(os.listdir(descriptors))
        half_value = store(b"k", b"v" * MB)[:999]
        last_words = [b"", b"set k 0", half_value, b"get big\r\n" * 99, b"x" * 40000]
        for turn in range(40):
            for words in last_words:
                visitor = self.connect()
                visitor.send(words)
                reset = struct.pack("ii", turn % 2, 0)
                visitor.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, reset)
                visitor.close()
        self.eventually(lambda: client.stats()["total_connections"] == 201)
        self.eventually(lambda: client.stats()["curr_connections"] == 1)
        self.eventually(lambda: len(os.listdir(descriptors)) == open_before)
        # The half values come to 40 MB; stale words on stacks may keep a few.
        self.await_cycles(client)
        self.eventually(lambda: client.stats()["ecru_live_bytes"] < 16 * MB)
        client.expect(b"get k\r\n", END)

    def test_clients_wait_while_the_server_has_no_descriptors(self) -> None:
        client = self.start()
        client.expect(b"get k\r\n", END)
        limit = max(map(int, os.listdir(f"/proc/{self.server.pid}/fd"))) + 4
        resource.prlimit(self.server.pid, resource.RLIMIT_NOFILE, (limit, limit))
        for visitor in [self.connect() for _ in range(8)]:
            visitor.expect(b"get k\r\n", END)
            visitor.close()

    def test_a_value_read_during_overwrites_is_whole(self) -> None:
        client = self.start()
        values = [bytes([letter]) * 3000 for letter in b"abc"]
        whole = [hit(b"k", value) + END for value in values]
        client.expect(store(b"k", values[0]), STORED)
        goal = client.stats()["ecru_reclaimed_bytes"] + 8 * MB

        def race(value: bytes) -> None:
            racer = self.connect()
            while racer.stats()["ecru_reclaimed_bytes"] < goal:
                racer.send((store(b"k", value) + b"get k\r\n") * 10)
                for _ in range(10):
                    racer.expect(b"", STORED)
                    self.assertIn(racer.input.read(len(whole[0])), whole)

        with ThreadPoolExecutor(len(values)) as pool:
            list(pool.map(race, values))

    def test_racing_changes_are_atomic(self) -> None:
        client = self.start("--memory=1")
        client.expect(store(b"count", b"0") + store(b"log", b""), STORED * 2)
        names, rounds = [b"a", b"b", b"c"], 1500

        def race(name: bytes) -> None:
            racer = self.connect()
            script = b"".join(
                b"incr count 1 noreply\r\nappend log 0 0 1 noreply\r\n%s\r\n"
                b"add %d 0 0 1 noreply\r\nx\r\n" % (name, i)
                for i in range(rounds)
            )
            racer.expect(script + b"get no\r\n", END)

        with ThreadPoolExecutor(len(names)) as pool:
            list(pool.map(race, names))
        client.expect(b"incr count 0\r\n", b"%d\r\n" % (len(names) * rounds))
        client.ask(b"get log\r\n")
        log = client.input.readline()
        self.assertEqual([log.count(name) for name in names], [rounds] * len(names))
        client.expect(b"", END)

        self.assertEqual(client.stats()["curr_items"], rounds + 2)
        for key in [b"count", b"log", *(b"%d" % i for i in range(rounds))]:
            client.send(b"delete %s noreply\r\n" % key)
        self.assertEqual(client.stats()["bytes"], 0)


if __name__ == "__main__":
    unittest.main(verbosity=2)
