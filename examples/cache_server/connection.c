#include "examples/cache_server/connection.h"

#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "examples/cache_server/protocol.h"

/* Once it is in an epoll set, only the thread of that set touches it. */
struct connection {
  int socket, epoll;
  uint32_t awaited; /* EPOLLIN or EPOLLOUT */
  struct session session;
};

static bool watch(struct ecru_handle *handle, int operation, uint32_t events) {
  struct connection *connection = ecru_handle_get(handle);
  struct epoll_event event = {.events = events, .data.ptr = handle};
  connection->awaited = events;
  return epoll_ctl(connection->epoll, operation, connection->socket, &event) ==
         0;
}

static bool admit(struct cache *cache, int socket, int epoll) {
  struct connection *connection = ecru_alloc(sizeof *connection);
  if (!connection || !session_init(&connection->session, cache)) return false;
  connection->socket = socket;
  connection->epoll = epoll;

  struct ecru_handle *handle = ecru_handle_create(connection);
  if (!handle) return false;
  if (watch(handle, EPOLL_CTL_ADD, EPOLLIN)) return true;
  ecru_handle_release(handle);
  return false;
}

void connection_open(struct cache *cache, int socket, int epoll) {
  const char *error = "SERVER_ERROR too many open connections\r\n";
  cache->total_connections++;
  if (++cache->connections <= cache->options.connections) {
    if (admit(cache, socket, epoll)) return;
    error = "SERVER_ERROR out of memory\r\n";
  }
  cache->connections--;
  send(socket, error, strlen(error), MSG_NOSIGNAL);
  close(socket);
}

static bool receive(struct session *session, int socket) {
  ssize_t count = recv(socket, session->input + session->end,
                       INPUT_BYTES - session->end, 0);
  if (count > 0) session->end += count;
  return count > 0 || (count < 0 && errno == EAGAIN);
}

/* One read and one write at most, so that no client starves the others. Nothing
   is read from one that has replies waiting. Returns false when it is over. */
static bool take_turn(struct ecru_handle *handle) {
  struct connection *connection = ecru_handle_get(handle);
  struct session *session = &connection->session;
  if (connection->awaited == EPOLLIN && !receive(session, connection->socket)) {
    return false;
  }
  bool unfinished = session_run(session);
  if (!replies_send(&session->replies, connection->socket)) return false;

  bool unsent = session->replies.bytes > 0;
  if (session->phase == QUITTING && !unsent) return false;
  uint32_t events = unfinished || unsent ? EPOLLOUT : EPOLLIN;
  return events == connection->awaited || watch(handle, EPOLL_CTL_MOD, events);
}

/* Whatever state a connection ends in, its buffers, a half-read value and its
   unsent replies all go with the handle. */
void connection_serve(struct ecru_handle *handle) {
  if (take_turn(handle)) return;
  struct connection *connection = ecru_handle_get(handle);
  connection->session.cache->connections--;
  /* Closing alone leaves it in the set if another thread is in a call on it. */
  epoll_ctl(connection->epoll, EPOLL_CTL_DEL, connection->socket, NULL);
  close(connection->socket);
  ecru_handle_release(handle);
}
