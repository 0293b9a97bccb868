# shellcheck shell=bash disable=SC2154 # `run` sources this
# A cache server for one check, on free loopback ports.

# start_server [PREFIX_COMMAND...]: sets `port` and `metrics_port`.
start_server() {
  rm -f greeting && mkfifo greeting
  "$@" ./cache_server --port=0 --metrics-port=0 --threads=2 --seconds=200 >greeting &
  server=$!
  trap 'kill "$server"' EXIT
  exec 4<greeting
  # shellcheck disable=SC2034 # for the caller
  read -r _ _ _ _ port <&4
  read -r _ _ _ _ metrics_port <&4
}

# Its status is the server's.
stop_server() {
  trap - EXIT
  kill "$server"
  wait "$server"
}

# ask PORT <REQUEST: prints all that the server sends until it closes.
ask() {
  local socket
  exec {socket}<>"/dev/tcp/127.0.0.1/$1"
  cat <&0 >&"$socket" &
  cat <&"$socket"
  wait "$!"
  exec {socket}>&-
}

# Prints the body of /metrics.
scrape() { ask "$metrics_port" <<<$'GET /metrics HTTP/1.1\r\n\r' | sed '1,/^\r$/d'; }
