#!/usr/bin/env bash
# Runs both workloads at a tiny size. Each must pass its own checks through
# several cycles, and hold the same live bytes on both collectors.
set -euo pipefail

fail() {
  echo "$*" >&2
  exit 1
}

# live_bytes PROGRAM SETTINGS
live_bytes() {
  "bench/baker/$1" live=2M turnover=4 "settings=$2" |
    awk '{ figure[$1] = $2 }
      END { if (figure["cycles"] < 2) exit 1; print figure["live_bytes"] }' ||
    fail "$1 failed, or hardly collected"
}

for workload in drift forest; do
  baker=$(live_bytes "${workload}_baker" scan_ratio=4)
  ecru=$(live_bytes "${workload}_ecru" scan_threads=0,heap_min=0)
  ((baker > 0 && baker == ecru)) || fail "$workload: $baker live bytes against $ecru"
done

if bench/baker/forest_baker settings=scan_ratio=0; then fail "k = 0 was accepted"; fi
