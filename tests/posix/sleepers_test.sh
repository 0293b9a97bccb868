#!/usr/bin/env bash
# Runs sleepers.c as built with ecru-posix, $1, and as a control without it, $2.
set -euo pipefail

report=${TEST_TMPDIR:?run this with bazel test}/report
"$1" | tee "$report"
grep -qE '^1001 threads, 1[0-9]{2} cycles, 0 EINTR' "$report"

status=0
output=$("$2") || status=$?
echo "control: $output"
[[ $status == 1 && $output =~ \ [1-9][0-9]*\ EINTR ]]
