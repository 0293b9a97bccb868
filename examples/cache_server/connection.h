/* A client's socket in an epoll set. Only the kernel knows of a connection,
   and the collector cannot look there, so epoll's data is a handle. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_CONNECTION_H
#define ECRU_EXAMPLES_CACHE_SERVER_CONNECTION_H

#include <ecru.h>

#include "examples/cache_server/cache.h"

/* Takes over a non-blocking socket, or sends it an error and closes it. */
void connection_open(struct cache *cache, int socket, int epoll);

/* Gives a turn to the connection whose handle epoll has returned. */
void connection_serve(struct ecru_handle *handle);

#endif
