/* Listening sockets. Each function ends the process if it fails. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_LISTENER_H
#define ECRU_EXAMPLES_CACHE_SERVER_LISTENER_H

#include <err.h>
#include <stdint.h>

static inline int checked(int result, const char *call) {
  if (result < 0) err(1, "%s", call);
  return result;
}

/* Returns a non-blocking socket. Port number 0 picks a free one. */
int listener_open(const char *address, uint64_t number);

/* Prints "PURPOSE on ADDRESS port NUMBER". */
void listener_announce(int listener, const char *purpose);

#endif
