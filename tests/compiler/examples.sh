# shellcheck shell=bash disable=SC2154 # `run` sets the variables
# Takes each barrier out of an example in turn. --ecru-check must name that line,
# and no other, if and only if witness.h sees it store a collected pointer.

exercise_word_index() { ./example "$root/README.md"; }

exercise_lisp() { ./example "$root/examples/lisp/demo.lisp"; }

# The reply to the last request is too long for one write.
exercise_cache_server() {
  local port server key status=0
  rm -f greeting && mkfifo greeting
  ./example --port=0 --threads=2 --memory=4 --seconds=60 >greeting &
  server=$!
  exec 4<greeting
  read -r _ _ _ _ port <&4
  exec 3<>"/dev/tcp/127.0.0.1/$port"
  {
    for key in {1..5000}; do printf 'set %d 0 0 1 noreply\r\nx\r\n' "$key"; done
    printf 'flush_all\r\nset big 0 0 900000\r\n%0900000d\r\nget' 0
    printf ' big%.0s' {1..40}
    printf '\r\nquit\r\n'
  } >&3
  (($(wc -c <&3) > 30000000)) || echo "ecru: the reply is short" >&2
  kill "$server"
  wait "$server" || status=$?
  return "$status"
}

names_each_barrier() {
  local name=$1 folder=examples/$1 places place file line source named=0 status
  local call='ecru_(store|store_encoded|cas|exchange|copy)\('
  local options=(--ecru-check -D_GNU_SOURCE -I. -include "$here/witness.h")
  [[ $name != word_index ]] || folder=examples
  cp -r "$root/examples" .
  ecru-cc "${options[@]}" -c "$folder"/*.c
  ecru-cc ./*.o -o example
  "exercise_$name" >/dev/null 2>errors
  diff /dev/null errors
  mapfile -t places < <(grep -noE "$call" "$folder"/*.[ch] | cut -d: -f1,2)
  for place in "${places[@]}"; do
    file=${place%:*} line=${place#*:} status=0
    source=("$file")
    [[ $file == *.c ]] || source=("$folder"/*.c)
    sed -i -E "${line}s/$call/plain_\1(/" "$file"
    mkdir mutant && cp ./*.o mutant
    (cd mutant && ecru-cc -I.. "${options[@]}" -c "${source[@]/#/../}")
    ecru-cc mutant/*.o -o example
    "exercise_$name" >/dev/null 2>errors || status=$?
    if grep -q '^witness' errors; then
      diff <(echo "$place") <(grep -oP '^ecru: \S*?\Kexamples/\S+(?=: in )' errors)
      ((status == 1))
      named=$((named + 1))
    else
      diff /dev/null errors
      ((status == 0))
      echo "$place stores no collected pointer into another collected object"
    fi
    cp "$root/$file" "$file"
    rm -r mutant
  done
  echo "$named named"
  ((named > 0))
}
