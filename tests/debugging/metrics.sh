# shellcheck shell=bash disable=SC2317,SC2154 # `run` sources this, and `check` calls the functions
# The text of the metrics, as Prometheus's own checker sees it.

# To install Debian's package would start a server, so it is only unpacked.
find_promtool() {
  if command -v promtool >/dev/null; then
    ln -s "$(command -v promtool)" promtool
    return
  fi
  command -v apt-get >/dev/null || die "this needs promtool, which comes with Prometheus"
  apt-get -qq download prometheus ||
    die "could not download the package prometheus; as root, run: apt-get update"
  dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x --strip-components=3 ./usr/bin/promtool
}

server_passes_promtool() {
  start_server env ECRU_STRESS=1
  ask "$port" <<<$'set k 0 0 1\r\nv\r\nget k\r\nquit\r'
  scrape >output
  stop_server
  shows '^cache_hits_total 1$' '^ecru_cycles_total ' '^ecru_pause_seconds_bucket\{' \
    '^ecru_thread_allocated_bytes_total\{'
  ./promtool check metrics <output
  # So it does read what it is given.
  ! sed s/cycles_total/cycles/ output | ./promtool check metrics
}

odd_names_pass_promtool() {
  cc "${flags[@]}" "$here/odd_names.c" "${shared[@]}" -o odd_names
  ./odd_names >output
  shows '^ecru_type_live_bytes\{.*type="a ' '^ecru_thread_pause_seconds_total\{.*name="a '
  ./promtool check metrics <output
}

check "promtool is at hand" find_promtool
check "promtool accepts the cache server's /metrics" server_passes_promtool
check "promtool accepts odd names of types and threads" odd_names_pass_promtool
