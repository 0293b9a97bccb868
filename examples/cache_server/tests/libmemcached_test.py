#!/usr/bin/env python3
"""The server against the clients of Debian's libmemcached-tools."""

import re
import subprocess
import tempfile
import unittest

from fixture import HOST, PATIENCE, ServerTest

# Sizes of keys and values, then the shares of set (0) and get (1).
WORKLOAD = "key\n16 128 1\nvalue\n16 2048 0.95\n8192 40000 0.05\ncmd\n0 0.3\n1 0.7\n"
COMMANDS = 24000


class Libmemcached(ServerTest):
    def run_tool(self, *command: str) -> str:
        done = subprocess.run(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=PATIENCE,
        )
        print(done.stdout)
        self.assertEqual(done.returncode, 0)
        return done.stdout

    def test_memccapable_passes(self) -> None:
        self.start()
        output = self.run_tool(
            "memccapable", "-a", "-v", "-t", "60", "-h", HOST, "-p", str(self.port)
        )
        self.assertIn("All tests passed", output)
        self.assertGreaterEqual(output.count("[pass]"), 27)

    def test_memcaslap_reads_back_what_it_wrote(self) -> None:
        client = self.start()
        before = client.stats()
        # No --overwrite: with it, memcaslap fails memcached itself.
        with tempfile.NamedTemporaryFile("w") as workload:
            workload.write(WORKLOAD)
            workload.flush()
            output = self.run_tool(
                "memcaslap",
                f"--servers={HOST}:{self.port}",
                f"--cfg_cmd={workload.name}",
                f"--execute_number={COMMANDS}",
                "--threads=2",
                "--concurrency=12",
                "--win_size=1k",
                "--verify=1.0",
            )
        # It exits with 0 whatever it finds.
        counts = {k: int(n) for k, n in re.findall(r"^(\w+): (\d+)$", output, re.M)}
        for name in ("get_misses", "verify_misses", "verify_failed"):
            self.assertEqual(counts[name], 0, name)
        after = client.stats()
        self.assertGreater(after["get_hits"], COMMANDS / 2)
        for name in ("ecru_cycles", "ecru_allocated_bytes", "ecru_pauses"):
            self.assertGreater(after[name], before[name], name)


if __name__ == "__main__":
    unittest.main(verbosity=2)
