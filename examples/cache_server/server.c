#include "examples/cache_server/server.h"

#include <ecru.h>
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "examples/cache_server/connection.h"
#include "examples/cache_server/http.h"
#include "examples/cache_server/listener.h"

enum { EVENTS = 64, REST_MS = 100 };

struct worker {
  pthread_t thread;
  int epoll;
};

struct server {
  struct cache *cache;
  int listener;
  int stop; /* an eventfd that every thread watches, and that stays readable */
  int metrics_listener; /* -1 for none */
  pthread_t acceptor, exporter;
  struct worker workers[];
};

struct batch {
  int epoll, count;
  struct epoll_event events[EVENTS];
};

static void *await_events(void *argument) {
  struct batch *batch = argument;
  do {
    batch->count = epoll_wait(batch->epoll, batch->events, EVENTS, -1);
  } while (batch->count < 0 && errno == EINTR);
  checked(batch->count, "epoll_wait");
  return NULL;
}

static void *serve_clients(void *argument) {
  const struct worker *worker = argument;
  struct batch batch = {.epoll = worker->epoll};
  for (;;) {
    ecru_call_blocking(await_events, &batch);
    for (int i = 0; i < batch.count; i++) {
      struct ecru_handle *handle = batch.events[i].data.ptr;
      if (!handle) return NULL; /* the event of `stop` */
      connection_serve(handle);
      /* A stale copy on the stack would keep a closed connection alive. */
      batch.events[i].data.ptr = NULL;
    }
  }
}

struct arrival {
  int listener, stop;
  int socket; /* -1 when the server stops */
};

static void *await_client(void *argument) {
  struct arrival *arrival = argument;
  struct pollfd watched[] = {{.fd = arrival->stop, .events = POLLIN},
                             {.fd = arrival->listener, .events = POLLIN}};
  arrival->socket = -1;
  while (arrival->socket < 0) {
    if (poll(watched, 2, -1) < 0) continue;
    if (watched[0].revents) break;
    arrival->socket =
        accept4(arrival->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    /* With no descriptor to spare, the client stays queued: do not spin. */
    if (arrival->socket < 0 && errno != EAGAIN) poll(watched, 1, REST_MS);
  }
  return NULL;
}

static void *accept_clients(void *argument) {
  const struct server *server = argument;
  struct arrival arrival = {.listener = server->listener, .stop = server->stop};
  for (size_t turn = 0;; turn = (turn + 1) % server->cache->options.threads) {
    ecru_call_blocking(await_client, &arrival);
    if (arrival.socket < 0) return NULL;
    connection_open(server->cache, arrival.socket, server->workers[turn].epoll);
  }
}

static void *export_metrics(void *argument) {
  const struct server *server = argument;
  http_serve(server->cache, server->metrics_listener, server->stop);
  return NULL;
}

static void start(pthread_t *thread, void *(*run)(void *), void *argument) {
  int error = ecru_thread_create(thread, NULL, run, argument);
  if (error) errx(1, "cannot start a thread: %s", strerror(error));
}

struct server *server_start(struct cache *cache) {
  const struct options *options = &cache->options;
  size_t threads = options->threads;
  struct server *server =
      ecru_alloc(sizeof *server + threads * sizeof(struct worker));
  if (!server) err(1, "cannot start");
  ecru_store(&server->cache, cache);
  server->listener = listener_open(options->address, options->port);
  server->metrics_listener =
      options->has_metrics
          ? listener_open(options->address, options->metrics_port)
          : -1;
  server->stop = checked(eventfd(0, EFD_CLOEXEC), "eventfd");

  for (size_t i = 0; i < threads; i++) {
    struct worker *worker = &server->workers[i];
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = NULL};
    worker->epoll = checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1");
    checked(epoll_ctl(worker->epoll, EPOLL_CTL_ADD, server->stop, &event),
            "epoll_ctl");
    start(&worker->thread, serve_clients, worker);
  }
  start(&server->acceptor, accept_clients, server);
  listener_announce(server->listener, "listening");
  if (options->has_metrics) {
    start(&server->exporter, export_metrics, server);
    listener_announce(server->metrics_listener, "metrics");
  }
  return server;
}

void server_stop(struct server *server) {
  checked(eventfd_write(server->stop, 1), "eventfd_write");
  ecru_thread_join(server->acceptor, NULL);
  if (server->metrics_listener >= 0) ecru_thread_join(server->exporter, NULL);
  for (size_t i = 0; i < server->cache->options.threads; i++) {
    ecru_thread_join(server->workers[i].thread, NULL);
  }
}
