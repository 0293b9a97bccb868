#include "examples/cache_server/listener.h"

#include <inttypes.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/socket.h>

static void enable(int socket, int level, int option) {
  checked(setsockopt(socket, level, option, &(int){1}, sizeof(int)),
          "setsockopt");
}

int listener_open(const char *address, uint64_t number) {
  char port[NI_MAXSERV];
  snprintf(port, sizeof port, "%" PRIu64, number);
  struct addrinfo *found;
  struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
                           .ai_socktype = SOCK_STREAM};
  if (getaddrinfo(address, port, &hints, &found) != 0) {
    errx(2, "--address takes an IPv4 or IPv6 address, not '%s'", address);
  }
  int type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
  int listener = checked(socket(found->ai_family, type, 0), "socket");
  enable(listener, SOL_SOCKET, SO_REUSEADDR);
  /* Clients inherit these. Keepalive finds one whose machine has vanished. */
  enable(listener, SOL_SOCKET, SO_KEEPALIVE);
  enable(listener, IPPROTO_TCP, TCP_NODELAY);
  if (bind(listener, found->ai_addr, found->ai_addrlen) < 0 ||
      listen(listener, SOMAXCONN) < 0) {
    err(1, "cannot listen on %s port %s", address, port);
  }
  freeaddrinfo(found);
  return listener;
}

void listener_announce(int listener, const char *purpose) {
  struct sockaddr_storage storage;
  struct sockaddr *address = (struct sockaddr *)&storage;
  socklen_t size = sizeof storage;
  checked(getsockname(listener, address, &size), "getsockname");
  char host[NI_MAXHOST], port[NI_MAXSERV];
  int error = getnameinfo(address, size, host, sizeof host, port, sizeof port,
                          NI_NUMERICHOST | NI_NUMERICSERV);
  if (error) errx(1, "getnameinfo: %s", gai_strerror(error));
  printf("%s on %s port %s\n", purpose, host, port);
  fflush(stdout);
}
