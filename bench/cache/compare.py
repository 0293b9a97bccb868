"""The command line of tools/bench-cache."""

import argparse
import getpass
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from runner.results import Series, show

DESCRIPTION = """\
Compares examples/cache_server with memcached. Each run starts a fresh server on
a free loopback port, and the two take turns. A client stores 50,000 values of
100 to 1,900 bytes. It then sends requests of 16 pipelined commands over 16
connections: for 3 s as fast as they are answered, and for 5 s at a fixed rate,
where latency counts from when a request was due. The defaults take about a
minute. ECRU_ variables reach the server. Use an otherwise idle machine."""

MEMORY_MB = 256  # enough that neither server drops an item
LIFETIME = 60  # seconds, after which a server ends even if this script has died

Figures = dict[str, int]

ROWS = {
    "commands_a_second": "commands a second",
    "latency_p50_ns": "latency, p50",
    "latency_p99_ns": "latency, p99",
    "latency_p999_ns": "latency, p99.9",
    "latency_max_ns": "latency, worst",
    "command_cpu_ns": "CPU a command",
    "peak_bytes": "peak memory",
}


def number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            message = f"'{text}' is not a number from {low} to {high}"
            raise argparse.ArgumentTypeError(message)
        return int(text)

    return parse


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("tools/bench-cache", description=DESCRIPTION)
    for name, low, high, default, meaning in [
        ("--threads", 1, 64, 2, "serving threads, in both servers"),
        ("--sets", 0, 100, 50, "the percentage of commands that are sets"),
        ("--rate", 1, 100_000, 2000, "requests a second, for the latency"),
        ("--runs", 1, 100, 3, "runs of each server"),
    ]:
        text = f"{meaning} ({default})"
        kind = number(low, high)
        parser.add_argument(name, type=kind, default=default, metavar="N", help=text)
    parser.add_argument("--quick", action="store_true", help="short runs, as a trial")
    parser.add_argument("--binaries", type=Path, help=argparse.SUPPRESS)
    return parser.parse_args()


def server_command(name: str, options: argparse.Namespace) -> list[str]:
    if name == "memcached":
        # Port -1 is a free one. As root, memcached insists on a user.
        program = ["memcached", "--listen=127.0.0.1", "--port=-1", "--udp-port=0"]
        program += [f"--user={getpass.getuser()}", f"--memory-limit={MEMORY_MB}"]
    else:
        program = [str(options.binaries / "examples/cache_server/cache_server")]
        program += ["--address=127.0.0.1", "--port=0", f"--memory={MEMORY_MB}"]
    return ["timeout", str(LIFETIME), *program, f"--threads={options.threads}"]


def await_port(server: "subprocess.Popen[bytes]", announcement: Path) -> int:
    while server.poll() is None:
        if match := re.search(r"(?:port|TCP INET:) (\d+)\n", announcement.read_text()):
            return int(match[1])
        time.sleep(0.01)
    sys.exit("bench-cache: a server ended before it listened")


def read_usage(server: "subprocess.Popen[bytes]", commands: int) -> Figures:
    """The kernel's figures for the child of `timeout`."""
    pid = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().strip()
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    status = Path(f"/proc/{pid}/status").read_text()
    ticks = int(fields[11]) + int(fields[12])  # user and system
    return {
        "command_cpu_ns": ticks * 10**9 // os.sysconf("SC_CLK_TCK") // commands,
        "peak_bytes": int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024,
    }


def run_client(port: int, options: argparse.Namespace) -> Figures:
    command = [str(options.binaries / "bench/cache/client"), f"port={port}"]
    command += [f"set_percent={options.sets}", f"rate={options.rate}"]
    if options.quick:
        command += ["flat_out_ms=300", "paced_ms=1000"]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        sys.exit(f"bench-cache: the run failed; a server has {LIFETIME} s for it")
    rows = (line.split() for line in done.stdout.splitlines())
    return {name: int(value) for name, value in rows}


def measure(name: str, options: argparse.Namespace) -> Figures:
    with tempfile.NamedTemporaryFile() as announcement, subprocess.Popen(
        server_command(name, options),
        stdout=announcement,
        env=os.environ | {"MEMCACHED_PORT_FILENAME": announcement.name},
    ) as server:
        try:
            run = run_client(await_port(server, Path(announcement.name)), options)
            return run | read_usage(server, run["commands"])
        finally:
            server.terminate()


def print_table(results: dict[str, Series]) -> None:
    print(f"{'median ± half range':20}" + "".join(f"{name:>20}" for name in results))
    for figure, title in ROWS.items():
        cells = (
            f"{show(figure, series.median(figure))} ±{series.spread(figure):4.0%}"
            for series in results.values()
        )
        print(f"{title:20}" + "".join(f"{cell:>20}" for cell in cells))


def main() -> None:
    options = parse_options()
    if not options.binaries:
        return
    results = {"cache_server": Series(), "memcached": Series()}
    for run in range(options.runs):
        for name in sorted(results, reverse=run % 2 == 1):
            print(f"bench-cache: {name}, run {run + 1}", file=sys.stderr)
            results[name].runs.append(measure(name, options))
    peer = subprocess.check_output(["memcached", "--version"], text=True).strip()
    print(
        f"{peer}; {options.threads} threads each on {len(os.sched_getaffinity(0))} "
        f"CPUs shared with the client; {options.sets}% sets; "
        f"latency at {options.rate} requests/s{'; a trial' if options.quick else ''}"
    )
    print_table(results)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
