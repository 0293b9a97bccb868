/* A server for the memcached text protocol that never frees an object.

     table       the lock-free hash table: start here
     cache       what each command does to it
     protocol    from bytes to commands
     replies     the queue of output, which points into the items
     connection  a socket, held by a handle in epoll's data
     listener    a port
     metrics     the cache's and the collector's figures, for Prometheus
     http        serves those as /metrics
     server      the threads */
#include <ecru.h>
#include <err.h>
#include <signal.h>
#include <unistd.h>

#include "examples/cache_server/cache.h"
#include "examples/cache_server/options.h"
#include "examples/cache_server/server.h"

/* Returns NULL if a second passes without one of the signals. */
static void *await_signal(void *signals) {
  const struct timespec second = {.tv_sec = 1};
  return sigtimedwait(signals, NULL, &second) > 0 ? signals : NULL;
}

int main(int argc, char **argv) {
  struct options options = options_parse(argc, argv);

  /* Blocked before any thread starts, so that they come to this one. */
  sigset_t stop_signals;
  sigemptyset(&stop_signals);
  sigaddset(&stop_signals, SIGINT);
  sigaddset(&stop_signals, SIGTERM);
  sigaddset(&stop_signals, SIGALRM);
  pthread_sigmask(SIG_BLOCK, &stop_signals, NULL);

  struct cache *cache = cache_create(&options);
  if (!cache) errx(1, "no memory for the table; try a lower --memory");
  struct server *server = server_start(cache);
  alarm(options.seconds);
  while (!ecru_call_blocking(await_signal, &stop_signals)) cache_tidy(cache);
  server_stop(server);
  return 0;
}
