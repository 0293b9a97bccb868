#!/usr/bin/env python3
"""/metrics: its figures, and clients that are slow or do not speak HTTP."""

import re
import socket
import subprocess
import unittest
from http.client import HTTPConnection

from fixture import HOST, PATIENCE, PROGRAM, STRESS, Client, ServerTest, hit, store

REQUEST = b"GET /metrics HTTP/1.1\r\nHost: cache\r\n\r\n"


class MetricsTest(ServerTest):
    def start_with_metrics(self, *options: str, settings: dict[str, str] = STRESS) -> Client:
        client = self.start("--metrics-port=0", *options, settings=settings)
        assert self.server.stdout
        line = self.server.stdout.readline()
        match = re.fullmatch(rf"metrics on {re.escape(HOST)} port (\d+)\n", line)
        assert match, f"the second line is {line!r}"
        self.metrics_port = int(match[1])
        return client

    def scrape(self) -> dict[str, float]:
        connection = HTTPConnection(HOST, self.metrics_port, timeout=PATIENCE)
        self.addCleanup(connection.close)
        connection.request("GET", "/metrics")
        response = connection.getresponse()
        self.assertEqual(response.status, 200)
        self.assertIn("version=0.0.4", response.headers["Content-Type"])
        lines = response.read().decode().splitlines()
        rows = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in rows}

    def open(self, request: bytes) -> socket.socket:
        client = socket.create_connection((HOST, self.metrics_port), PATIENCE)
        self.addCleanup(client.close)
        client.sendall(request)
        return client

    @staticmethod
    def read_all(client: socket.socket) -> bytes:
        return b"".join(iter(lambda: client.recv(1 << 16), b""))

    def test_has_the_figures_of_the_cache_and_the_collector(self) -> None:
        client = self.start_with_metrics()
        client.expect(store(b"k", b"v"), b"STORED\r\n")
        client.expect(b"get k k other\r\n", 2 * hit(b"k", b"v") + b"END\r\n")
        self.await_cycles(client)
        stats = client.stats()
        metrics = self.scrape()
        self.assertEqual(metrics["cache_hits_total"], 2)
        self.assertEqual(metrics["cache_misses_total"], 1)
        self.assertEqual(metrics["cache_stores_total"], 1)
        self.assertEqual(metrics["cache_items"], 1)
        self.assertEqual(metrics["cache_open_connections"], 1)
        self.assertEqual(metrics["cache_item_bytes"], stats["bytes"])
        self.assertGreaterEqual(metrics["ecru_cycles_total"], stats["ecru_cycles"])
        self.assertGreater(metrics["ecru_live_bytes"], 0)

    def test_has_every_thread_however_long_the_text(self) -> None:
        self.start_with_metrics("--threads=200", settings={})

        def threads() -> int:
            return sum(name.startswith("ecru_thread_pause") for name in self.scrape())

        self.eventually(lambda: threads() == 200 + 3)

    def test_answers_each_kind_of_request(self) -> None:
        self.start_with_metrics()
        for request, status in [
            (b"GET /metrics?a=b HTTP/1.0\n\n", b"200"),
            (REQUEST + REQUEST, b"200"),
            (b"GET / HTTP/1.1\r\n\r\n", b"404"),
            (b"GET /metricsx HTTP/1.1\r\n\r\n", b"404"),
            (b"POST /metrics HTTP/1.1\r\nContent-Length: 50000\r\n\r\n" + bytes(50000), b"405"),
            (b"GET /metrics\r\n\r\n", b"400"),
            (b"GET\r\n\r\n", b"400"),
            (b"\r\n\r\n", b"400"),
            (bytes(range(256)) + b"\n\n", b"400"),
            (b"GET /metrics HTTP/1.1\r\nCookie: " + b"x" * 50000, b"431"),
        ]:
            with self.subTest(request=request[:40]):
                head, body = self.read_all(self.open(request)).split(b"\r\n\r\n", 1)
                self.assertEqual(head.split()[1], status)
                self.assertIn(b"Content-Length: %d\r\n" % len(body), head)
        reply = self.read_all(self.open(b"HEAD /metrics HTTP/1.1\r\n\r\n"))
        self.assertRegex(reply, rb"(?s)\AHTTP/1.1 200 .*close\r\n\r\n\Z")

    def test_slow_clients_hold_up_nobody(self) -> None:
        client = self.start_with_metrics()
        slow = self.open(REQUEST[:-1])
        self.open(REQUEST)  # never reads its reply
        self.open(REQUEST).close()
        self.scrape()
        client.expect(store(b"k", b"v"), b"STORED\r\n")
        # Had the server waited for it, its time would be up.
        slow.sendall(REQUEST[-1:])
        self.assertIn(b"cache_items 1\n", self.read_all(slow))

    def test_a_crowd_makes_way_and_is_dismissed_in_time(self) -> None:
        self.start_with_metrics(settings={})
        crowd = [self.open(b"") for _ in range(100)]
        self.scrape()
        crowd[-1].sendall(REQUEST)
        self.assertIn(b"200 OK", self.read_all(crowd.pop()))
        for silent in crowd:
            self.assertEqual(self.read_all(silent), b"")

    def test_is_served_when_the_heap_is_at_its_limit(self) -> None:
        client = self.start_with_metrics(settings={"ECRU_HEAP_LIMIT": "8M"})
        replies = (client.ask(store(b"%d" % i, bytes(100000))) for i in range(200))
        self.assertTrue(any(b"out of memory" in reply for reply in replies))
        self.assertGreater(self.scrape()["ecru_failed_allocations_total"], 0)

    def test_is_off_unless_asked_for(self) -> None:
        output = subprocess.check_output([PROGRAM, "--port=0", "--seconds=1"], timeout=PATIENCE)
        self.assertRegex(output, rb"\Alistening on .*\n\Z")

    def test_refuses_a_port_that_is_taken(self) -> None:
        self.start()
        command = [PROGRAM, "--port=0", f"--metrics-port={self.port}", "--seconds=60"]
        result = subprocess.run(command, capture_output=True, timeout=PATIENCE, check=False)
        self.assertEqual((result.returncode, result.stdout), (1, b""))
        self.assertIn(b"cannot listen", result.stderr)


if __name__ == "__main__":
    unittest.main()
