#!/usr/bin/env bash
# Runs the interpreter ($1) on the demo ($2) and on small programs, while the
# collector runs all the time and checks every marking.
set -euo pipefail

lisp=$(realpath "$1")
demo=$(realpath "$2")
cd "${TEST_TMPDIR:?run this with bazel test}"
export ECRU_STRESS=1 ECRU_VERIFY=strict

# expect STATUS OUTPUT [ARGUMENT...]: OUTPUT is a pattern for all that it prints.
expect() {
  local wanted=$1 pattern=$2 status=0 output
  output=$("$lisp" "${@:3}" 2>&1) || status=$?
  # shellcheck disable=SC2053
  [[ $status == "$wanted" && $output == $pattern ]] && return
  printf 'wanted status %s and:\n%s\ngot status %s and:\n%s\n' \
    "$wanted" "$pattern" "$status" "$output"
  exit 1
}

# answers <<<'FORM => ANSWER', a line for each, in one run with errors in it.
answers() {
  local table
  table=$(cat)
  expect 1 "$(awk -F ' +=> ' '{ sub(/^!/, "stdin:" NR ":", $2); print $2 }' <<<"$table")" \
    < <(awk -F ' +=> ' '{ print $1 }' <<<"$table")
}

# The kept tree has 4,095 pairs; 12,600 more were dropped.
for threads in 0 2; do
  ECRU_SCAN_THREADS=$threads expect 0 'ticks 2
squares 21325334000
dropped 12600 kept 4095
*struct pair [4-9][0-9][0-9][0-9] *' "$demo"
done

answers <<'END'
'(a (b -1) () 'c) ; a comment                   => (a (b -1) () (quote c))
(cons 1 (cons 2 3))                             => (1 2 . 3)
(list (/ -7 2) (% 7 2) (pair? 1) (= 'a 'a) car) => (-3 1 () t #<function>)
(let ((x 1)) (let ((x 2) (y x)) (list x y)))    => (2 1)
(define (loop n) (if (= n 0) 'done (begin 1 (let ((m (- n 1))) (loop m))))) => loop
(loop 12000)                                    => done
(define (deep n) (if (= n 0) 0 (+ 1 (deep (- n 1))))) => deep
(deep 20000)                                    => ! the recursion is too deep
(deep 9000)                                     => 9000
(define (nest n x) (if (= n 0) x (nest (- n 1) (list x)))) => nest
(nest 2000 1)                                   => (((*(...)*)))
missing                                         => ! not defined: missing
(set! missing 1)                                => ! not defined: missing
(car 1)                                         => ! not a pair: 1
(+ 1 'a)                                        => ! not a number: a
(1 2)                                           => ! not a function: 1
(loop)                                          => ! wrong number of arguments: (loop)
(cons 1)                                        => ! wrong number of arguments: (cons 1)
(if)                                            => ! malformed: (if)
(let ((x)) x)                                   => ! malformed: (x)
(lambda (1) 1)                                  => ! not a symbol: 1
(/ 1 0)                                         => ! division by zero
(+ 1152921504606846975 1)                       => ! arithmetic overflow
(* 1152921504606846975 1152921504606846975)     => ! arithmetic overflow
1152921504606846976                             => ! a number is too big
)                                               => ! a ) closes nothing
(car                                            => ! the input ends inside a form
END

printf '(print 1)\r\n\r\n(car\r\n ())\r\n(print 2)' >stops.lisp
expect 1 $'1\nstops.lisp:3: not a pair: ()' stops.lisp
printf '(%.0s' {1..2000} >nested.lisp
expect 1 '*nested too deeply' nested.lisp
printf 'a%.0s' {1..300} >long.lisp
expect 1 '*a name is too long' long.lisp
printf '\0' >binary.lisp
expect 1 '*not text' binary.lisp
expect 1 'lisp: cannot read missing: No such file*' missing
expect 1 'lisp: cannot read .: Is a directory' .
expect 2 'Usage: *' one two
ECRU_STRESS=0 ECRU_HEAP_LIMIT=2M expect 1 '*lisp: out of memory' \
  <<<'(define (grow x) (grow (list x x x x x x x x))) (grow 1)'
