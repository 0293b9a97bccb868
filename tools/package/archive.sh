#!/usr/bin/env bash
# Usage: archive.sh COMPILER ARCHIVER OUTPUT OPTION... SOURCE...
#
# Makes a static library with one member for each C file, in the order of their
# names.
set -euo pipefail
export LC_ALL=C

compiler=$1 archiver=$2 output=$3
shift 3
objects=$(mktemp -d)
trap 'rm -r "$objects"' EXIT

options=("-fdebug-prefix-map=$PWD=.")
for argument in "$@"; do
  case $argument in
    *.h) ;;
    *.c) "$compiler" "${options[@]}" -c "$argument" -o "$objects/$(basename "$argument" .c).o" ;;
    *) options+=("$argument") ;;
  esac
done
"$archiver" rcsD "$output" "$objects"/*.o
