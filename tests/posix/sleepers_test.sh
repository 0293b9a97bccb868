#!/usr/bin/env bash
# Runs sleepers.c as built with ecru-posix, $1, and as a control without it, $2.
set -euo pipefail

"$1" | tee /dev/stderr | grep -E '^1001 threads, 10[0-9] cycles, 0 EINTR' >/dev/null

status=0
output=$("$2") || status=$?
echo "control: $output"
[[ $status == 1 && $output =~ \ [1-9][0-9]*\ EINTR ]]
