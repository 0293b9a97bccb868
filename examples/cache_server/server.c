#include "examples/cache_server/server.h"

#include <ecru.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "examples/cache_server/connection.h"

enum { EVENTS = 64, REST_MS = 100 };

struct worker {
  pthread_t thread;
  int epoll;
};

struct server {
  struct cache *cache;
  int listener;
  int stop; /* an eventfd that every thread watches, and that stays readable */
  pthread_t acceptor;
  struct worker workers[];
};

static int checked(int result, const char *call) {
  if (result < 0) err(1, "%s", call);
  return result;
}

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

static void enable(int socket, int level, int option) {
  checked(setsockopt(socket, level, option, &(int){1}, sizeof(int)),
          "setsockopt");
}

static int listen_on(const struct options *options) {
  char port[NI_MAXSERV];
  snprintf(port, sizeof port, "%" PRIu64, options->port);
  struct addrinfo *found;
  struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
                           .ai_socktype = SOCK_STREAM};
  if (getaddrinfo(options->address, port, &hints, &found) != 0) {
    errx(2, "--address takes an IPv4 or IPv6 address, not '%s'",
         options->address);
  }
  int type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
  int listener = checked(socket(found->ai_family, type, 0), "socket");
  enable(listener, SOL_SOCKET, SO_REUSEADDR);
  /* Clients inherit these. Keepalive finds one whose machine has vanished. */
  enable(listener, SOL_SOCKET, SO_KEEPALIVE);
  enable(listener, IPPROTO_TCP, TCP_NODELAY);
  if (bind(listener, found->ai_addr, found->ai_addrlen) < 0 ||
      listen(listener, SOMAXCONN) < 0) {
    err(1, "cannot listen on %s port %s", options->address, port);
  }
  freeaddrinfo(found);
  return listener;
}

static void announce(int listener) {
  struct sockaddr_storage storage;
  struct sockaddr *address = (struct sockaddr *)&storage;
  socklen_t size = sizeof storage;
  checked(getsockname(listener, address, &size), "getsockname");
  char host[NI_MAXHOST], port[NI_MAXSERV];
  int error = getnameinfo(address, size, host, sizeof host, port, sizeof port,
                          NI_NUMERICHOST | NI_NUMERICSERV);
  if (error) errx(1, "getnameinfo: %s", gai_strerror(error));
  printf("listening on %s port %s\n", host, port);
  fflush(stdout);
}

static void start(pthread_t *thread, void *(*run)(void *), void *argument) {
  int error = ecru_thread_create(thread, NULL, run, argument);
  if (error) errx(1, "cannot start a thread: %s", strerror(error));
}

struct server *server_start(struct cache *cache) {
  size_t threads = cache->options.threads;
  struct server *server =
      ecru_alloc(sizeof *server + threads * sizeof(struct worker));
  if (!server) err(1, "cannot start");
  ecru_store(&server->cache, cache);
  server->listener = listen_on(&cache->options);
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
  announce(server->listener);
  return server;
}

void server_stop(struct server *server) {
  checked(eventfd_write(server->stop, 1), "eventfd_write");
  ecru_thread_join(server->acceptor, NULL);
  for (size_t i = 0; i < server->cache->options.threads; i++) {
    ecru_thread_join(server->workers[i].thread, NULL);
  }
}
