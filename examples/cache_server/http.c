#include "examples/cache_server/http.h"

#include <ecru.h>
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "examples/cache_server/metrics.h"

enum { CLIENTS = 16, REQUEST_BYTES = 8192, PATIENCE_MS = 5000, REST_MS = 100 };

enum stage {
  VACANT,
  RECEIVING,
  SENDING,
  /* To close with input unread would reset the connection, and might destroy
     the reply on its way. So the client is left to close first. */
  DRAINING
};

struct client {
  enum stage stage;
  int socket;
  int64_t deadline;
  uint64_t number; /* in order of arrival, from 1; several share a deadline */
  size_t received;
  char request[REQUEST_BYTES + 1];
  char *reply; /* from malloc, or NULL */
  size_t sent, reply_bytes;
};

/* The descriptors that are watched: the clients', and then these. */
enum { LISTENER = CLIENTS, STOP, WATCHED };

struct http {
  struct client clients[CLIENTS];
  struct pollfd watched[WATCHED];
  uint64_t admitted;
  int timeout_ms;
  int64_t accept_from; /* the listener rests until then */
};

static int64_t now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void dismiss(struct client *client) {
  if (client->stage == VACANT) return;
  close(client->socket);
  free(client->reply);
  *client = (struct client){.stage = VACANT};
}

/* Answering */

/* With no `body`, the status serves as one. False if there is no memory. */
static bool reply(struct client *client, const char *status, const char *body) {
  const char *end = body ? "" : "\n";
  if (!body) body = status;
  bool head_only = !strncmp(client->request, "HEAD ", strlen("HEAD "));
  int bytes =
      asprintf(&client->reply,
               "HTTP/1.1 %s\r\n"
               "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
               "Content-Length: %zu\r\n"
               "Allow: GET, HEAD\r\n"
               "Connection: close\r\n\r\n%s%s",
               status, strlen(body) + strlen(end), head_only ? "" : body,
               head_only ? "" : end);
  if (bytes < 0) {
    client->reply = NULL;
    return false;
  }
  client->reply_bytes = bytes;
  client->stage = SENDING;
  return true;
}

static bool is(const char *text, size_t length, const char *word) {
  return length == strlen(word) && !memcmp(text, word, length);
}

/* Only the first line matters: METHOD TARGET HTTP/1.x */
static bool answer(struct client *client, struct cache *cache) {
  const char *method = client->request;
  size_t method_length = strcspn(method, " \r\n");
  const char *target = method + method_length + (method[method_length] == ' ');
  const char *version = target + strcspn(target, " \r\n");
  if (strncmp(version, " HTTP/1.", strlen(" HTTP/1.")) != 0) {
    return reply(client, "400 Bad Request", NULL);
  }
  if (!is(method, method_length, "GET") && !is(method, method_length, "HEAD")) {
    return reply(client, "405 Method Not Allowed", NULL);
  }
  if (!is(target, strcspn(target, " ?"), "/metrics")) {
    return reply(client, "404 Not Found", NULL);
  }
  char *text = metrics_format(cache);
  bool made = reply(client, text ? "200 OK" : "503 Service Unavailable", text);
  free(text);
  return made;
}

/* Each stage makes one call on the socket, and returns false when the client is
   done with. */

static bool must_wait(ssize_t count) {
  return count < 0 && (errno == EAGAIN || errno == EINTR);
}

static bool receive(struct client *client, struct cache *cache) {
  char *request = client->request;
  ssize_t count = recv(client->socket, request + client->received,
                       REQUEST_BYTES - client->received, 0);
  if (count <= 0) return must_wait(count);
  client->received += count;
  if (memmem(request, client->received, "\n\r\n", 3) ||
      memmem(request, client->received, "\n\n", 2)) {
    return answer(client, cache);
  }
  return client->received < REQUEST_BYTES ||
         reply(client, "431 Request Header Fields Too Large", NULL);
}

static bool send_some(struct client *client) {
  ssize_t count = send(client->socket, client->reply + client->sent,
                       client->reply_bytes - client->sent, MSG_NOSIGNAL);
  if (count < 0) return must_wait(count);
  client->sent += count;
  if (client->sent < client->reply_bytes) return true;
  client->stage = DRAINING;
  return shutdown(client->socket, SHUT_WR) == 0;
}

static bool drain(struct client *client) {
  ssize_t count = recv(client->socket, client->request, REQUEST_BYTES, 0);
  return count > 0 || must_wait(count);
}

static bool take_turn(struct client *client, struct cache *cache) {
  if (client->stage == RECEIVING) return receive(client, cache);
  return client->stage == SENDING ? send_some(client) : drain(client);
}

/* The loop */

static void admit(struct http *http, int listener) {
  int socket = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (socket < 0) {
    /* With no descriptor to spare, the client stays queued: do not spin. */
    if (errno != EAGAIN) http->accept_from = now_ms() + REST_MS;
    return;
  }
  struct client *oldest = http->clients; /* a vacant one's number is 0 */
  for (size_t i = 1; i < CLIENTS; i++) {
    if (http->clients[i].number < oldest->number) oldest = &http->clients[i];
  }
  dismiss(oldest);
  oldest->stage = RECEIVING;
  oldest->socket = socket;
  oldest->number = ++http->admitted;
  oldest->deadline = now_ms() + PATIENCE_MS;
}

static void wake_after(struct http *http, int64_t ms) {
  if (http->timeout_ms < 0 || ms < http->timeout_ms) http->timeout_ms = (int)ms;
}

/* Dismisses the clients whose time is up, and sets what to wait for. poll
   passes over a negative descriptor. */
static void prepare(struct http *http, int listener) {
  int64_t now = now_ms();
  http->timeout_ms = -1;
  for (size_t i = 0; i < CLIENTS; i++) {
    struct client *client = &http->clients[i];
    if (client->deadline <= now) dismiss(client);
    bool vacant = client->stage == VACANT;
    if (!vacant) wake_after(http, client->deadline - now);
    http->watched[i] =
        (struct pollfd){.fd = vacant ? -1 : client->socket,
                        .events = client->stage == SENDING ? POLLOUT : POLLIN};
  }
  bool resting = now < http->accept_from;
  if (resting) wake_after(http, http->accept_from - now);
  http->watched[LISTENER] =
      (struct pollfd){.fd = resting ? -1 : listener, .events = POLLIN};
}

static void *await_events(void *argument) {
  struct http *http = argument;
  if (poll(http->watched, WATCHED, http->timeout_ms) < 0 && errno != EINTR) {
    err(1, "poll");
  }
  return NULL;
}

void http_serve(struct cache *cache, int listener, int stop) {
  /* Not on the stack, which every cycle scans. */
  struct http *http = calloc(1, sizeof *http);
  if (!http) err(1, "cannot serve metrics");
  http->watched[STOP] = (struct pollfd){.fd = stop, .events = POLLIN};
  while (!http->watched[STOP].revents) {
    prepare(http, listener);
    ecru_call_blocking(await_events, http);
    for (size_t i = 0; i < CLIENTS; i++) {
      struct client *client = &http->clients[i];
      if (http->watched[i].revents && !take_turn(client, cache))
        dismiss(client);
    }
    if (http->watched[LISTENER].revents) admit(http, listener);
  }
  for (size_t i = 0; i < CLIENTS; i++) dismiss(&http->clients[i]);
  free(http);
}
