# shellcheck shell=bash disable=SC2317,SC2154 # `run` sources this, and `check` calls the functions
# Valgrind's memcheck: silent on correct programs, and not blind to wrong ones.

# Valgrind runs one thread at a time, and by default may starve the others.
memcheck=(timeout 300 valgrind --leak-check=full --error-exitcode=99 --fair-sched=yes
  --log-file=memcheck.%p)
young=(ECRU_YOUNG_SIZE=256K ECRU_HEAP_MIN=256K)

# Each process's log has no error, and no warning either.
logs_are_clean() {
  local log
  for log in memcheck.*; do
    if ! grep -q 'ERROR SUMMARY: 0 errors from 0 contexts (suppressed: 0 ' "$log" ||
      grep -qiE 'warning|unhandled' "$log"; then
      cat "$log"
      return 1
    fi
  done
}

# is_silent SETTING... -- COMMAND...: the program's output is in `output`.
is_silent() {
  local settings=() status=0
  while [[ $1 != -- ]]; do settings+=("$1") && shift; done
  rm -f memcheck.*
  env "${settings[@]}" "${memcheck[@]}" "${@:2}" >output 2>&1 || status=$?
  logs_are_clean
  ((status == 0)) || { cat output && return "$status"; }
}

# uses_all_silently SETTING... -- COMMAND...: for a build of correct.c.
uses_all_silently() {
  is_silent "${young[@]}" "$@"
  shows '^cycles [1-9]' '^signals [1-9]'
  [[ $* == *ECRU_SCAN_THREADS=0* ]] || shows '^young_cycles [1-9]'
  lacks '^ecru:'
}

unedited_is_silent() {
  "$prefix/bin/ecru-cc" --ecru-malloc "${flags[@]}" "$@" "$here/unedited.c" -o unedited
  is_silent "${young[@]}" ECRU_LOG=1 -- ./unedited
  shows 'cycle [0-9]+:'
}

drop_in_is_silent() {
  is_silent "LD_LIBRARY_PATH=$prefix/lib/ecru" ECRU_LOG=1 -- ./boehm
  shows '^cycles [1-9]' '^ecru: .*cycle [0-9]+:'
}

# reports ERROR FUNCTION: the first frame of the program's is that function.
reports() {
  grep -A2 -E "$1" output | grep -qE ": $2 \\(" && return
  cat output
  echo "$2 is not reported"
  return 1
}

reports_mistakes() {
  local status=0 name
  rm -f memcheck.*
  "${memcheck[@]}" "$1" || status=$?
  cat memcheck.* >output
  for name in a_local a_copy new_data new_large_data; do
    reports 'depends on uninitialised' "branches_on_$name"
  done
  reports 'Invalid read of size 8' reads_a_collected_object
  reports 'definitely lost in' leaks_with_its_owner
  shows 'ERROR SUMMARY: 6 errors from 6 contexts'
  ((status == 99))
}

word_index_is_silent() {
  head -c 20000 "$root/docs/design.md" >words
  is_silent ECRU_HEAP_MIN=256K -- ./word_index words
  shows 'every count correct' '^cycles +[1-9]'
}

lisp_is_silent() {
  is_silent "${young[@]}" ECRU_LOG=1 -- ./lisp "$root/examples/lisp/demo.lisp"
  shows '^dropped 12600 kept 4095$' 'cycle [0-9]+:'
}

cache_server_is_silent() {
  local key
  rm -f memcheck.*
  start_server env "${young[@]}" "${memcheck[@]}"
  for key in {1..400}; do
    printf 'set %d 0 0 20000\r\n%020000d\r\nget %d\r\n' $((key % 40)) 0 $((key % 40))
  done >requests
  printf 'flush_all\r\nstats\r\nquit\r\n' >>requests
  ask "$port" <requests | grep -v '^0' >output
  shows '^STAT get_hits 400' '^STAT ecru_cycles [1-9]'
  scrape >output
  shows '^ecru_young_cycles_total [1-9]'
  stop_server || { cat memcheck.* && return 1; }
  logs_are_clean
}

# With only the compiler's own headers in sight, Valgrind's are missing.
builds_without_the_headers() {
  local source=$root/gc/base/memcheck.c options
  options=(-std=c11 -Wall -Wextra -Werror "-I$root" -ffreestanding -nostdinc
    -isystem "$(cc -print-file-name=include)")
  cc "${options[@]}" -c "$source" -o without.o
  cc "${options[@]}" -M "$source" >output
  lacks valgrind/
  cc "-I$root" -c "$source" -o with.o
  diff <(nm -gj --defined-only with.o) <(nm -gj --defined-only without.o)
}

build_for_memcheck() {
  local ecru_cc=$prefix/bin/ecru-cc examples=$root/examples
  cc -O2 "${flags[@]}" -c "$here/correct.c"
  cc correct.o "${shared[@]}" -o correct
  cc correct.o "${static[@]}" -o correct_static
  "$ecru_cc" -O2 "${flags[@]}" "$here/correct.c" -o correct_compiled
  "$ecru_cc" --ecru-check -O2 "${flags[@]}" "$here/correct.c" -o correct_checked
  cc -O1 "${flags[@]}" "$here/late_exit.c" "${shared[@]}" -o late_exit
  cc -O1 "${flags[@]}" "$here/mistakes.c" "${shared[@]}" -o mistakes
  "$ecru_cc" -O1 "${flags[@]}" "$here/mistakes.c" -o mistakes_compiled
  cc -O1 "${flags[@]}" "$examples"/*.c "${shared[@]}" -o word_index
  cc -O1 "${flags[@]}" "$examples"/lisp/*.c "${shared[@]}" -o lisp
}

check "memcheck: the programs build" build_for_memcheck
check "memcheck: silent with libecru.so" uses_all_silently -- ./correct
check "memcheck: silent with libecru.a, no collector thread and a shutdown" \
  uses_all_silently ECRU_SCAN_THREADS=0 -- ./correct_static shutdown
check "memcheck: silent with ECRU_VERIFY and ECRU_STRESS" \
  uses_all_silently ECRU_VERIFY=strict ECRU_STRESS=1 -- ./correct
check "memcheck: silent when the process ends during a scan" \
  is_silent ECRU_STRESS=1 -- ./late_exit
check "memcheck: silent with ecru-cc, and a profile" \
  uses_all_silently ECRU_PROFILE=profile ECRU_PROFILE_RATE=16K -- ./correct_compiled
check "memcheck: silent with --ecru-check" uses_all_silently -- ./correct_checked
check "memcheck: silent with --ecru-malloc -O0" unedited_is_silent -O0
check "memcheck: silent with --ecru-malloc -O2" unedited_is_silent -O2
check "memcheck: silent with libgc.so.1" drop_in_is_silent
check "memcheck: silent on word_index" word_index_is_silent
check "memcheck: silent on lisp" lisp_is_silent
check "memcheck: silent on cache_server" cache_server_is_silent
check "memcheck: reports the program's mistakes" reports_mistakes ./mistakes
check "memcheck: and with ecru-cc" reports_mistakes ./mistakes_compiled
check "memcheck: the library builds without its headers" builds_without_the_headers
