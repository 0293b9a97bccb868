#!/usr/bin/env bash
# Usage: prelink.sh COMPILER OUTPUT OPTION... SOURCE...
#
# Compiles the library into one plain object, optimised across its files, in
# which only the exported symbols are global. Both libraries are made from it,
# so a program's names cannot clash with internal ones even in a static link.
set -euo pipefail

compiler=$1 output=$2
shift 2
objects=$(mktemp -d)
trap 'rm -r "$objects"' EXIT

options=(-flto "-fdebug-prefix-map=$PWD=.")
for argument in "$@"; do
  case $argument in
    *.h) ;;
    *.c) "$compiler" "${options[@]}" -c "$argument" -o "$objects/${argument//\//_}.o" ;;
    *) options+=("$argument") ;;
  esac
done

# Left to itself, gcc would write its intermediate code again.
if ! "$compiler" -dM -E -x c /dev/null | grep __clang__ >/dev/null; then
  options+=(-flinker-output=nolto-rel -flto-partition=one)
fi

"$compiler" -r -nostdlib "${options[@]}" "$objects"/*.o -o "$output"
objcopy --localize-hidden "$output"
