# shellcheck shell=bash disable=SC2317,SC2154 # `run` sources this, and `check` calls the functions
# The gdb script, on live processes and on core files.

auto_load=(-iex "add-auto-load-scripts-directory $prefix/share/gdb/auto-load"
  -iex "add-auto-load-safe-path $prefix/share")
by_hand=(-ex "source $prefix/share/ecru/ecru-gdb.py")

# debug ARGUMENT...: runs gdb, with its output in the file `output`. The script
# must make no call in the program. gdb's status is that of its last command.
debug() {
  timeout 120 gdb -nx -batch -iex 'set may-call-functions off' \
    -iex 'set debug-file-directory' "$@" >output 2>&1 </dev/null || true
  lacks 'Python Exception|Traceback'
}

to_ready=(-ex 'break ready' -ex run)
look=(-ex 'ecru heap' -ex 'ecru threads')
for expression in plain+3 data large+99999 points young young+208 '~hidden_garbage' '&heap'; do
  look+=(-ex "ecru address $expression")
done

# Checks what `look` has printed of scene.c. The program's own figures are in
# the file `figures`.
shows_the_scene() {
  local name value count=0
  while read -r name value; do
    shows "^$name +$value\$"
    count=$((count + 1))
  done < <(sed -n 's/^the program has //p' figures)
  ((count == 3))
  shows '^barrier +explicit$' '^ *32000 +1000 +0 +32 +scanned +point$' \
    '^ *208 +1 +1 +208 +scanned +none$' '^133280 +1004 +1 +total$' \
    ' collector thread$' ' not attached$' ' 0 +attached, running' \
    ' attached, blocked in a declared wait$'
  join_descriptions
  shows 'offset 3 of an object; cell 0x\w+0; size 48; kind scanned; type none; colour ecru .*; age old$' \
    'offset 0 of an object; .* size 1024; kind data; ' \
    'offset 99999 of an object; .* size 100000; ' \
    'size 32; kind scanned; type point; ' \
    'an object; .* size 208; .* colour young .*; age young$' \
    'a free cell; .* size 208; .* owner thread [0-9]+ has taken it' \
    'a free cell; .* size 48; .* colour white \(free\)$' \
    "is not in Ecru's heap"
}

# Puts each description of an address on one line.
join_descriptions() { sed -i -zE 's/\n  ([a-z]+) +/; \1 /g' output; }

# looks_at_a_process PROGRAM GDB_ARGUMENT...
looks_at_a_process() {
  debug "${@:2}" "${to_ready[@]}" "${look[@]}" -ex 'gcore gcore' \
    -ex 'tbreak heap_flip' -ex continue -ex 'ecru heap' -ex 'ecru threads' \
    -ex 'ecru address plain' "$1"
  cp output figures
  shows_the_scene
  shows '^phase +marking$' ' attached, parked, held by the collector' \
    'size 48; .* colour black '
}

# looks_at_a_core PROGRAM CORE GDB_ARGUMENT...
looks_at_a_core() {
  debug "${@:3}" "${look[@]}" "$1" "$2"
  shows_the_scene
  # Ecru has addresses for 16 GB or more. Stacks and malloc's arenas are there.
  (($(stat -c %s "$2") < 400 << 20))
}

looks_at_the_kernels_core() {
  mkdir crash
  (cd crash && ulimit -c unlimited && ! ../scene abort) >figures
  looks_at_a_core scene crash/* "${auto_load[@]}"
}

passes_the_signal() {
  debug "${auto_load[@]}" -ex run -ex run scene
  lacks 'received signal'
  [[ $(grep -c 'the collector sent [1-9]' output) == 2 ]]
  ECRU_SIGNAL=SIGUSR2 debug -ex run scene
  shows 'received signal SIGUSR2'
  ECRU_SIGNAL=SIGUSR2 debug "${auto_load[@]}" -ex run scene
  shows 'the collector sent [1-9]' 'exited normally'
  ECRU_SIGNAL=SIGUSR1 debug "${by_hand[@]}" -ex run scene
  shows 'the collector sent [1-9]' 'exited normally'
}

passes_the_signal_after_attaching() {
  local program
  mkfifo pipe
  ECRU_SIGNAL=SIGRTMIN+3 ./scene wait >pipe &
  program=$!
  # shellcheck disable=SC2064 # the variable is gone by then
  trap "kill $program 2>/dev/null || true" EXIT
  {
    read -r
    debug "${auto_load[@]}" -p "$program" -ex 'set var go_on = 1' -ex continue
    shows 'exited normally'
    grep 'the collector sent [1-9]'
  } <pipe
}

looks_at_the_drop_in() {
  LD_LIBRARY_PATH=$prefix/lib/ecru debug "${auto_load[@]}" "${to_ready[@]}" \
    -ex 'ecru heap' -ex 'ecru address kept' boehm
  join_descriptions
  shows '^cycles +[1-9]' 'an object; .* size 112; kind data; '
}

explains_mistakes() {
  debug "${by_hand[@]}" -ex 'ecru heap' -ex 'break main' -ex run -ex 'ecru threads' \
    -ex 'break ready' -ex continue -ex 'ecru address' -ex 'ecru address nonesuch' \
    -ex 'ecru address heap' -ex 'ecru address -1' -ex 'ecru address *(char **)8' \
    -ex 'ecru address (long)plain & -(2 << 20)' -ex 'ecru heap many' -ex 'ecru heap 1' scene
  shows '^There is no process' '^The collector is not running' '^Give an address' \
    '^No symbol "nonesuch"' '^heap is not a pointer' "^0xf{16} is not in Ecru's heap" \
    '^Cannot access memory at address 0x8$' ' is in a free page' \
    "takes a number of rows, not 'many'" 'total +with 4 rows not shown$'
  strip --strip-debug -o stripped scene_static
  debug "${by_hand[@]}" "${to_ready[@]}" -ex 'ecru heap' stripped
  shows '^There is no debug information for Ecru'
}

# gdb needs no setting for the prefix /usr.
stages_where_gdb_looks() {
  local data library
  data=$(gdb -nx -batch -ex 'show data-directory' | cut -d'"' -f2)
  DESTDIR=$work/stage "$root/tools/gdb/install" "$work/stage/usr"
  for library in libecru.so.0 ecru/libgc.so.1; do
    cmp "$root/tools/gdb/ecru-gdb.py" "stage$data/auto-load/usr/lib/$library-gdb.py"
  done
}

build_for_gdb() {
  cc -O1 "${flags[@]}" "$here/scene.c" "${shared[@]}" -o scene
  cc -O1 "${flags[@]}" "$here/scene.c" "${static[@]}" -o scene_static
}

check "gdb: the programs build" build_for_gdb
check "gdb: a live process, with the script loaded by the library" \
  looks_at_a_process scene "${auto_load[@]}"
check "gdb: its core file from gcore" looks_at_a_core scene gcore "${auto_load[@]}"
if [[ $(</proc/sys/kernel/core_pattern) != *[/\|]* && $(ulimit -Hc) == unlimited ]]; then
  check "gdb: a core file from the kernel" looks_at_the_kernels_core
else
  echo "skip  gdb: a core file from the kernel, which here writes none in the working directory"
  add_counts "gdb: a core file from the kernel" 0 0 1
fi
check "gdb: a static link, with the script loaded by hand" \
  looks_at_a_process scene_static "${by_hand[@]}"
check "gdb: libgc.so.1" looks_at_the_drop_in
check "gdb: the collector's signal does not stop it" passes_the_signal
check "gdb: nor after attaching" passes_the_signal_after_attaching
check "gdb: mistakes get a clear message" explains_mistakes
check "gdb: under /usr the script is where gdb looks" stages_where_gdb_looks
