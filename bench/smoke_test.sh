#!/usr/bin/env bash
# Runs every workload at a tiny size. Each must pass its own checks, and hold
# the same live bytes on Ecru as on glibc, with the same checksum if it has one.
# No speed is judged.
set -euo pipefail

fail() {
  echo "$*" >&2
  exit 1
}

# figure NAME PROGRAM OPTION...
figure() {
  "bench/$2" "${@:3}" | sed -n "s/^$1 //p" | grep .
}

# results PROGRAM OPTION...: the figures that no allocator may change.
results() {
  "bench/$1" "${@:2}" | grep -E '^(live_bytes|checksum) [1-9]'
}

# agree WORKLOAD OPTION...
agree() {
  local ecru glibc
  ecru=$(results "$1_ecru" "${@:2}")
  glibc=$(results "$1_glibc" "${@:2}")
  [[ $ecru == "$glibc" ]] || fail "$1: $ecru on Ecru, but $glibc on glibc"
}

agree trees threads=2 kept_depth=12 nodes=2M
agree sessions entries=2000 requests=10000
agree producers batches=200 history=16
agree ring slots=1000 messages=20000
agree map buckets=256 operations=200000
agree mixed slots=2000 records=100000
agree graph nodes=2000 changes=200000
agree crowd threads=3 idle=10 entries=2000 requests=40000
agree shifting live=4M turnover=1 random=1
agree spike size=4M patience_s=0
agree oscillating crest=4M period_ms=1 swings=2
agree huge size=8M objects=2
agree requests entries=2000 requests=10000
agree search parts=4 queries=6000
agree broker backlog=8K messages=60000
agree lru items=2000 lookups=100000

# Building this table is nearly all the work.
steady=$(figure steady_cpu_ns requests_glibc entries=200000 requests=2)
whole=$(figure cpu_ns requests_glibc entries=200000 requests=2)
((steady > 0 && 2 * steady < whole)) ||
  fail "requests: $steady ns of $whole were counted after the table was built"

heap=$(figure heap_bytes metadata_ecru live=4M)
((heap >= 4 << 20)) || fail "metadata: a heap of $heap bytes cannot hold 4M"

failures=$(figure failures limit_ecru threads=2 live=8M percent=400 turnover=8)
((failures == 0)) || fail "limit: $failures allocations failed in a roomy heap"

bench/instructions_ecru allocations=1M >/dev/null
bench/tracing_ecru nodes=10000 typed=1 >/dev/null
bench/tracing_ecru nodes=10000 typed=1 graph=1 >/dev/null
bench/frames_ecru depth=1000 cycles=2 >/dev/null

if bench/trees_glibc threads=0; then fail "trees: a bad option was accepted"; fi
