# shellcheck shell=bash
# What the scripts in tools/ share. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Debian packages: to build the library, and to run a sanitizer with readable
# stack traces. Of Valgrind the build uses only the headers.
# shellcheck disable=SC2034
{
  build_packages=(bazel-bootstrap build-essential liburcu-dev valgrind)
  sanitizer_packages=(clang libclang-rt-dev llvm)
}

say() { echo "${0##*/}: $*" >&2; }

die() {
  say "$@"
  exit 1
}

# Prints the comment that opens the running script.
print_help() { sed -n '1d; /^#/!q; s/^# \?//p' "$0"; }

# need_packages PACKAGE...: installs those that are missing. A system without
# apt gets the list, and goes on if it has Bazel.
need_packages() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    say "this needs the equivalents of these Debian 12 packages: $*"
    command -v bazel >/dev/null || die "install them, then run this again"
    return
  fi

  local package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null |
      grep -qx installed || missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  local advice="as root, run: apt-get install ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || die "packages are missing; $advice"
    apt=(sudo "${apt[@]}")
  fi
  say "installing ${missing[*]}"
  # A new system has no package lists, and old lists name files that are gone.
  "${apt[@]}" update >&2 || say "could not update the package lists"
  "${apt[@]}" -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install -y \
    --no-install-recommends "${missing[@]}" >/dev/null ||
    die "could not install the missing packages; $advice"
}

# run_bazel ARGUMENT...: runs Bazel in the checkout. A change of PATH or of
# LD_LIBRARY_PATH would make it build everything again, so a script that changes
# them first exports the old PATH as BAZEL_CLIENT_PATH.
run_bazel() {
  (cd "$root" && env -u LD_LIBRARY_PATH "PATH=${BAZEL_CLIENT_PATH:-$PATH}" \
    bazel ${BAZEL_OUTPUT_BASE:+"--output_base=$BAZEL_OUTPUT_BASE"} "$@")
}

# build_release TARGET...: builds optimised, and prints the output directory.
build_release() {
  run_bazel build --config=release --config=quiet "$@" >&2 &&
    run_bazel info --config=release --config=quiet bazel-bin
}

# bazel_tests ARGUMENT...: runs `bazel test`, and prints the tally of the cases.
# It takes no result from the cache, because a race may show on any run.
bazel_tests() {
  local events status=0
  events=$(mktemp)
  run_bazel test --keep_going --cache_test_results=no --test_summary=short \
    --build_event_json_file="$events" "$@" >&2 || status=$?
  python3 "$root/tools/count_cases.py" "$events" || status=$?
  rm "$events"
  return "$status"
}

# The tally of a script that runs checks. It ends with finish_checks.
passed=0 failed=0 skipped=0 failures=()

# check NAME COMMAND...: counts one check, and shows its output if it fails.
# `set -e` holds within the command.
check() {
  # The command sees these variables, so they must not hide the caller's.
  local check_output check_status check_flags=$-
  set +e
  check_output=$(
    set -e
    "${@:2}" 2>&1
  )
  check_status=$?
  [[ $check_flags != *e* ]] || set -e
  if ((check_status == 0)); then
    echo "ok    $1"
    add_counts "$1" 1 0 0
  else
    printf 'FAIL  %s\n%s\n' "$1" "$check_output"
    add_counts "$1" 0 1 0
  fi
}

# add_counts NAME PASSED FAILED SKIPPED
add_counts() {
  passed=$((passed + $2)) failed=$((failed + $3)) skipped=$((skipped + $4))
  (($3 == 0)) || failures+=("$1")
}

# check_suite NAME COMMAND...: runs a command whose last line is a tally, and
# adds that to this one. No tally, or an unexplained failure, is a failure.
check_suite() {
  local name=$1 log last status=0
  shift
  echo "== $name"
  log=$(mktemp)
  (set -o pipefail && "$@" | tee "$log" | sed -uE "s/^[0-9]+ passed, /($name) &/") ||
    status=$?
  last=$(tail -n 1 "$log")
  rm "$log"
  if [[ $last =~ ^([0-9]+)\ passed,\ ([0-9]+)\ failed(,\ ([0-9]+)\ skipped)?$ ]]; then
    local good=${BASH_REMATCH[1]} bad=${BASH_REMATCH[2]}
    ((bad > 0 || (status == 0 && good > 0))) || bad=1
    add_counts "$name" "$good" "$bad" "${BASH_REMATCH[4]:-0}"
  else
    add_counts "$name" 0 1 0
  fi
}

# Prints the tally, and succeeds if something passed and nothing failed.
finish_checks() {
  local tally="$passed passed, $failed failed"
  ((skipped == 0)) || tally+=", $skipped skipped"
  ((failed == 0)) || printf 'failed: %s\n' "${failures[@]}"
  echo "$tally"
  ((failed == 0 && passed > 0))
}
