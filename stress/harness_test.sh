#!/usr/bin/env bash
# Checks the command line of the harness given as $1, and what it does when a
# round crashes or hangs. tools/planted-bugs checks its oracle.
set -euo pipefail
harness=$1
output=$(mktemp)
trap 'rm -f "$output"' EXIT

# expect STATUS ACTUAL PATTERN...
expect() {
  local pattern problem=''
  (($1 == $2)) || problem="status $2, not $1"
  for pattern in "${@:3}"; do
    grep -Eq -- "$pattern" "$output" || problem="no line matches '$pattern'"
  done
  [[ -n $problem ]] || return 0
  cat "$output"
  echo "FAIL at line ${BASH_LINENO[0]}: $problem"
  exit 1
}

run() {
  status=0
  "$harness" "$@" >"$output" 2>&1 || status=$?
}

# disturb SIGNAL OPTION...: sends the signal to the first round, once its
# watchdog thread is there, and waits for the harness.
disturb() {
  "$harness" --scenario surgery --seconds 1000 --seed 7 "${@:2}" \
    >"$output" 2>&1 &
  local driver=$! round='' threads=()
  while ((${#threads[@]} < 4)); do
    sleep 0.05
    read -r round _ <"/proc/$driver/task/$driver/children" || true
    threads=("/proc/${round:-none}/task/"*)
  done
  kill "-$1" "$round"
  status=0
  wait "$driver" || status=$?
}

run --help
expect 0 "$status" '--tsan' 'sole-pointer'
run --seconds soon
expect 2 "$status" "--seconds takes a number from 1 to [0-9]+, not 'soon'"
run --threads 0
expect 2 "$status" '--threads takes a number'
run --seed -1
expect 2 "$status" '--seed takes a number'
run --seed
expect 2 "$status" "a value must follow '--seed'"
run --fast
expect 2 "$status" "unknown option '--fast'"
run --scenario nothing
expect 2 "$status" "no scenario 'nothing'" 'long-list'
run --mode fast
expect 2 "$status" "no mode 'fast'"

run --young maybe
expect 2 "$status" "--young takes on or off, not 'maybe'"
# With this seed, the first round has a collector thread.
run --seconds 1 --threads 2 --scenario survivors --mode explicit --seed 8
expect 0 "$status" '^PASSED' 'young cycles +[1-9]'

run --disturb nothing
expect 2 "$status" "no disturbance 'nothing'"
run --soak --scenario weak
expect 2 "$status" "takes no '--scenario'"

run --seconds 1 --threads 2 --scenario surgery --disturb cancellation \
  --disturb signal-stacks --disturb forks --disturb plugins --disturb keys
expect 0 "$status" '^PASSED' 'rounds with plugins +[1-9]' 'with onstack +0' \
  'threads cancelled +[1-9]' 'signal handlers +[1-9]' '^  forks +[1-9]' \
  'plugins loaded +[1-9]' 'pthread keys +[1-9]'

# Under a sanitizer even the shortest soak is slow, and judges few figures.
if ! grep -q '^Stress: .*Sanitizer' "$output"; then
  run --soak --seconds 1 --threads 2
  expect 0 "$status" '^PASSED' '^ +8( +[0-9]+){13}$' '^descriptors .* steady' \
    '^resident memory .* steady' 'plugins loaded +[1-9]'
fi

run --seconds 1 --threads 2
expect 0 "$status" '^PASSED' 'while workers ran +[1-9]' 'seen reclaimed +[1-9]' \
  'mode explicit +[1-9]' 'mode real-time +[1-9]' 'mode pages +[1-9]' \
  'mode none +[1-9]' 'at run time +[1-9]' 'frames pushed +[1-9]'

disturb KILL
expect 1 "$status" '^FAILED: round [0-9]+, surgery, stopped by Killed' \
  '^Repeat: tools/stress .*--seed 7 --scenario surgery --round [0-9]+$'
disturb QUIT
expect 1 "$status" 'stopped by the watchdog' 'conductor \(thread [0-9]+\)' \
  "the collector's view"
disturb STOP --hang-seconds 2
expect 1 "$status" '^No progress for 2 s' 'stopped by the watchdog'
