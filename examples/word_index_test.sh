#!/usr/bin/env bash
# Runs the demo, named by $1, on files whose counts are known.
set -euo pipefail

program=$(realpath "$1")
cd "${TEST_TMPDIR:?run this with bazel test}"

# expect STATUS PATH PATTERN...: the output has a line for every pattern.
expect() {
  local wanted=$1 path=$2 status=0 pattern
  shift 2
  "$program" "$path" >output 2>&1 || status=$?
  cat output
  ((status == wanted)) || { echo "exit status $status, not $wanted" && exit 1; }
  for pattern in "$@"; do
    grep -qE -- "$pattern" output || { echo "no line has: $pattern" && exit 1; }
  done
}

line='Écru ecru, ÉCRU; tread'
mkdir -p text/nested text/.git
printf '%s' "$line" >text/plain
printf '\xef\xbb\xbf%s\r\n' "$line" >text/nested/bom-crlf
for encoding in UTF-16LE UTF-16BE UTF-32LE UTF-32BE; do
  iconv -f UTF-8 -t "$encoding" text/nested/bom-crlf >"text/$encoding"
done
printf '%s\n' {a..z}{a..z}{a..z} >text/many
: >text/empty
printf 'tread\0tread' >text/binary
printf 'tread\n\xe9cru\n' >text/latin1
echo tread >text/.git/config
ln -s nested text/bazel-out
ln -s nowhere text/dangling
mkfifo text/pipe

# A small heap has cycles even when a sanitizer slows the threads.
ECRU_HEAP_MIN=1M expect 0 text \
  '^files +8 read, 2 skipped$' "^words +$((6 * 4 + 26 ** 3)), $((3 + 26 ** 3)) distinct$" \
  '^ +12  écru$' '^ +6  ecru$' '^ +6  tread$' '^ +1  aaa$' \
  'latin1: line 2 is not UTF-8' 'every count correct' '^cycles +[1-9]' \
  '^reclaimed +[0-9.]*[1-9]' '^heap +[0-9]' '^pauses .* p99 '

expect 1 missing 'cannot read missing: No such file'
expect 1 text/dangling 'cannot read text/dangling: No such file'
expect 1 text/empty 'found no words'
expect 1 text/binary 'skipping text/binary: it is binary' 'found no words'
