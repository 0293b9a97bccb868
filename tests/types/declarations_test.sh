#!/usr/bin/env bash
# Right declarations compile without a warning. Wrong ones do not compile, even
# with warnings off.
set -euo pipefail

mismatch='is not what it is named as'

# Each line: what the error says => the declaration.
wrong="\
$mismatch => ECRU_TYPE(t, struct whole, next, word)
$mismatch => ECRU_TYPE(t, struct whole, real)
$mismatch => ECRU_TYPE(t, struct whole, part)
$mismatch => ECRU_TYPE(t, struct whole, one)
$mismatch => ECRU_TYPE(t, struct whole, ECRU_POINTERS(indirect))
$mismatch => ECRU_TYPE(t, struct whole, ECRU_POINTERS(words))
$mismatch => ECRU_TYPE(t, struct whole, ECRU_POINTERS(parts))
$mismatch => ECRU_FLEXIBLE_TYPE(t, struct whole, tail, &ecru_pointer_type, word)
$mismatch => ECRU_FLEXIBLE_TYPE(t, struct whole, indirect, &ecru_pointer_type)
$mismatch => ECRU_TRACED_FLEXIBLE_TYPE(t, struct whole, indirect, trace)
bit-field => ECRU_TYPE(t, struct whole, bits)
no member named => ECRU_TYPE(t, struct whole, missing)
more_than_32_fields => ECRU_TYPE(t, struct whole, THIRTY_TWO, next)"

failed=0
for compiler in {gcc,clang}' -std=c11' {g++,clang++}' -std=c++17 -x c++'; do
  read -ra compile <<<"$compiler -fsyntax-only -I. -Imutator_api tests/types/declarations.c"
  strict=(-Wall -Wextra -Wshadow -Werror)
  # A flexible member is an extension in C++.
  [[ $compiler == *++* ]] || strict+=(-pedantic)
  "${compile[@]}" "${strict[@]}" || failed=1

  while read -r line; do
    declaration=${line#* => } message=${line% => *}
    if said=$("${compile[@]}" -w "-DDECLARATION=$declaration" 2>&1); then
      echo "$compiler accepts $declaration"
      failed=1
    elif ! grep -q "error.*$message" <<<"$said"; then
      echo "$compiler refuses $declaration without saying '$message': $said"
      failed=1
    fi
  done <<<"$wrong"
done
exit "$failed"
