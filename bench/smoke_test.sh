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
agree bulky live=2M requests=20

# on_schedule WORKLOAD OPTION...: a rate must not change what is computed.
on_schedule() {
  local flat_out scheduled
  flat_out=$(results "$1_glibc" "${@:2}")
  scheduled=$(results "$1_ecru" "${@:2}" rate=100000)
  [[ $flat_out == "$scheduled" ]] ||
    fail "$1: $flat_out flat out, but $scheduled on a schedule"
}

on_schedule requests threads=5 entries=2000 requests=5001
on_schedule search parts=4 queries=3000
on_schedule broker backlog=8K messages=5000
on_schedule lru items=2000 lookups=5000
on_schedule bulky live=2M requests=20

# accounts_for ARRIVALS PROGRAM OPTION...: at a rate that cannot be served, each
# arrival is either served or dropped, and there is no checksum. Prints the run.
accounts_for() {
  local run served dropped
  run=$("bench/$2" "${@:3}") || fail "$2 failed"
  served=$(sed -n 's/^served //p' <<<"$run")
  dropped=$(sed -n 's/^dropped //p' <<<"$run")
  ((dropped > 0 && served + dropped == $1)) ||
    fail "$2: $served served and $dropped dropped of $1 arrivals"
  [[ $run != *checksum* ]] || fail "$2: a checksum, though requests were dropped"
  echo "$run"
}

accounts_for 1000000 requests_glibc entries=2000 requests=1000000 \
  rate=1000000000 patience_ms=1 >/dev/null
# 140 ms at the rate, and 40 ms at the overload's.
run=$(accounts_for $((1400 + 4000000)) requests_ecru entries=2000 \
  rate=10000 overload=100000000 overload_ms=40)
for name in before_p99_ns after_p99_ns settling_ns recovery_ns per_second; do
  grep -q "^$name " <<<"$run" || fail "requests: an overload reported no $name"
done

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
for choice in 0 1; do
  bench/table_ecru size=1M objects=1000 garbage=64M root=$choice >/dev/null
  bench/fibers_ecru fibers=100 garbage=64M sealed=$choice >/dev/null
done
bench/fibers_ecru fibers=0 garbage=1M >/dev/null

if bench/trees_glibc threads=0; then fail "trees: a bad option was accepted"; fi
if bench/lru_glibc overload=1000; then fail "lru: overload ran without a rate"; fi
