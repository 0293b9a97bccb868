# shellcheck shell=bash
# shellcheck disable=SC2154,SC2317 # `run` sets the variables; `check` calls the functions
# The checks of ecru.c and ecru.h, which tools/amalgamate writes.

vendor=$work/vendor
urcu=(-lurcu-bp -lurcu-common -pthread)
warnings=(-Wall -Wextra -Werror)

writes_two_files() {
  "$root/tools/amalgamate" "$vendor"
  diff <(printf '%s\n' ecru.c ecru.h) <(ls "$vendor")
  cmp "$vendor/ecru.h" "$prefix/include/ecru.h"
}

# Each is slow, so they run side by side. gcc's is for a shared object.
compiles_without_a_warning() {
  local status=0
  gcc -O2 -fPIC "${warnings[@]}" -c "$vendor/ecru.c" -o gcc.o &
  clang -O2 "${warnings[@]}" -c "$vendor/ecru.c" -o clang.o || status=$?
  wait $!
  gcc -std=c11 -D_GNU_SOURCE "${warnings[@]}" -fsyntax-only "$vendor/ecru.c"
  return "$status"
}

keeps_its_names_to_itself() {
  local object
  for object in gcc.o clang.o; do
    symbols -g --defined-only "$object" >defined
    grep -x ecru_alloc defined
    diff /dev/null <(grep -v ^ecru_ defined)
  done
  cc -shared gcc.o "${urcu[@]}" -Wl,-z,defs -o vendored.so
  diff <(symbols -D --defined-only "$prefix/lib/libecru.so") <(symbols -D --defined-only vendored.so)
}

# threads_share_objects COMPILER
threads_share_objects() {
  local checked=(timeout 120 env ECRU_VERIFY=strict ECRU_STRESS=1 ./sharing)
  "$1" -O2 "-I$vendor" "$root/tests/install/sharing.c" "$1.o" "${urcu[@]}" -o sharing
  timeout 120 ./sharing correct
  "${checked[@]}" correct
  if "${checked[@]}" plain-store 2>report; then return 1; fi
  grep 'missing ecru_store' report
}

# barrier_keeps_to_general_registers COMPILER: its fast path saves no others.
barrier_keeps_to_general_registers() {
  "$1" -O2 "-I$vendor" example.c "$1.o" "${urcu[@]}" -o vendored
  runs ./vendored
  [[ $(uname -m) == x86_64 ]] || return 0
  objdump --disassemble=ecru__barrier_stub_try vendored >barrier.s
  grep -qw ret barrier.s
  diff /dev/null <(grep -E '\scall|%[xyz]mm' barrier.s)
}

# A copy of the library gets a new folder, and a program is built in one command.
takes_in_files_whose_names_clash() {
  mkdir -p changed/tests/packages
  cp -r "$root"/{gc,mutator_api,tools} changed
  cp -r "$root/tests/packages/clashes" changed/tests/packages
  cp -r "$root/tests/packages/clashes" changed/gc
  changed/tools/amalgamate changed/out
  cat >changed/out/main.c <<'EOT'
#include "ecru.h"
int ecru_clash_left(void), ecru_clash_right(void);
int clash_shared(void) { return 0; }
int main(void) { return !(ecru_clash_left() && ecru_clash_right() && ecru_alloc(1)); }
EOT
  cc "${warnings[@]}" changed/out/{main,ecru}.c "${urcu[@]}" -o clashes
  ./clashes

  echo '#include "gc/clashes/lost.h"' >changed/gc/clashes/bad.c
  if changed/tools/amalgamate changed/out 2>report; then return 1; fi
  grep 'gc/clashes/bad.c: gc/clashes/lost.h: .*No such file' report
}

check_vendored() {
  local compiler
  check "tools/amalgamate writes ecru.c, and ecru.h as it is installed" writes_two_files
  check "ecru.c compiles without a warning" compiles_without_a_warning
  check "ecru.c defines only ecru_ symbols, and exports only the interface" keeps_its_names_to_itself
  for compiler in gcc clang; do
    check "threads share objects on ecru.c: $compiler" threads_share_objects "$compiler"
    check "ecru.c's barrier keeps to the general registers: $compiler" \
      barrier_keeps_to_general_registers "$compiler"
  done
  check "ecru.c takes in new files whose names clash" takes_in_files_whose_names_clash
}
