#!/usr/bin/env bash
# Usage: [DEPTH=STEPS] stress/model/model_test.sh [-DRETRIES=N]
#
# Checks the models with spin: every proof must be complete, and every fault must
# give a counterexample. Options go to spin, for the proofs of cycle.pml.
set -euo pipefail

models=$(dirname "$(realpath "$0")")
scratch=$(mktemp -d -p "${TEST_TMPDIR:-${TMPDIR:-/tmp}}")
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
  cat output
  echo "FAILED: $*"
  exit 1
}

model_of() {
  case $1 in
    *-safety) echo "$models/${1%-safety}.pml" ;;
    *) echo "$models/cycle.pml" ;;
  esac
}

# search PROPERTY OPTIMISATION DEFINE...: leaves the verifier's report in output.
# Partial-order reduction is off, since every step touches shared state.
search() {
  local property=$1 compile=("$2" -w -DNOREDUCE -DMEMLIM=16384)
  local run=("-m${DEPTH:-1000000}" -w22)
  shift 2
  if [[ $property == termination ]]; then
    set -- -DTERMINATION "$@"
    run+=(-a -f)
  else
    compile+=(-DSAFETY)
  fi
  spin "$@" -a "$(model_of "$property")" >output 2>&1 ||
    fail "spin rejects the model"
  gcc "${compile[@]}" -o pan pan.c >output 2>&1 || fail "pan.c does not compile"
  ./pan "${run[@]}" >output 2>&1 || fail "the verifier stopped"
}

states() { awk '/states, stored/ { print $1 }' output; }

# prove PROPERTY OPTIMISATION DEFINE...: the verifier exits with 0 and counts no
# error when it gives up, too.
prove() {
  search "$@"
  grep -q 'errors: 0$' output || fail "$1 does not hold"
  if ! grep -q '^Full statespace search' output ||
    grep -qiE 'not completed|depth too small|out of memory|MEMLIM' output; then
    fail "the search for $1 is incomplete"
  fi
  # A step that is never taken would make the proof an empty one.
  if [[ $1 != termination ]] &&
    grep -qE '\.pml:[0-9]+, state [0-9]+, "[^-]' output; then
    fail "the model for $1 has unreachable steps"
  fi
  echo "$1 holds: $(states) states"
}

# refute PROPERTY FAULT DEFINE...: any error but the property's own means that
# the model is broken.
refute() {
  local finding
  case $1 in
    safety | pages-safety) finding='assertion violated ((reachable&ecru)==0)' ;;
    weak-safety) finding='assertion violated ((held&dead)==0)' ;;
    young-safety) finding='assertion violated ((reachable&dead)==0)' ;;
    termination) finding='acceptance cycle' ;;
  esac
  search "$1" -O0 "-D$2" "${@:3}"
  grep -qF "pan:1: $finding" output || fail "$2 does not break $1"
  echo "$2 breaks $1: found after $(states) states"
}

# list_faults PROPERTY: sets faults to those of its model.
list_faults() {
  mapfile -t faults < <(grep -oE 'FAULT_[A-Z_]+' "$(model_of "$1")" | sort -u)
  ((${#faults[@]})) || fail "the model for $1 names no fault"
}

prove safety -O2 "$@"
prove termination -O2 "$@"
list_faults safety
for fault in "${faults[@]}"; do
  case $fault in
    FAULT_FIXED_BUDGET) refute termination "$fault" ;;
    *) refute safety "$fault" -DBUSY=1 ;;
  esac
done

for property in weak-safety pages-safety; do
  prove "$property" -O0
  list_faults "$property"
  for fault in "${faults[@]}"; do
    refute "$property" "$fault"
  done
done

prove young-safety -O2
list_faults young-safety
for fault in "${faults[@]}"; do
  refute young-safety "$fault" -DBUSY=1
done
