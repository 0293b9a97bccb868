#!/usr/bin/env bash
# Usage: build_plugin.sh VERSION ROOT OUTPUT
#
# Builds the plugin for that version of clang, from the checkout at ROOT. Each
# folder is compiled as one file, since LLVM's headers take most of the time.
set -euo pipefail
export LC_ALL=C

version=$1 root=$2 output=$3
clang=clang-$version llvm_config=llvm-config-$version
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

# join FOLDER EXTENSION: prints a source file that includes all of the folder's.
join() { printf '#include "%s"\n' "$root/mutator_api/compiler/$1"/*."$2"; }

common=(-O2 -fPIC -Wall -Wextra -I. "-I$root" "-ffile-prefix-map=$PWD=.")
for bundle in replacements support; do
  join "$bundle" c | "$clang" "${common[@]}" -std=gnu11 -D_GNU_SOURCE -DNDEBUG \
    -D__ECRU_CC__ -U_FORTIFY_SOURCE -fexceptions -fno-stack-protector -fno-strict-aliasing \
    -c -emit-llvm -x c - -o "$work/$bundle.bc"
done

# clang has LLVM's library loaded already.
join plugin cc | "$clang" --driver-mode=g++ "${common[@]}" -O1 -std=c++17 \
  -isystem "$("$llvm_config" --includedir)" "-I$work" -fno-rtti -fno-exceptions \
  -fvisibility=hidden -shared -x c++ - -o "$output"
