/* Loads a memcached server on loopback, first as fast as it goes and then at a
   fixed rate. A request is a pipeline of gets and sets on random keys. A value
   follows from its key, so every reply is known and is checked to the byte. */
#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "bench/harness/load.h"
#include "bench/harness/options.h"
#include "bench/harness/process.h"
#include "bench/harness/report.h"

enum { LINKS = 16, DEPTH = 16, MIN_VALUE = 100, MAX_VALUE = 1900 };

static uint64_t port, keys = 50000, set_percent = 50, rate = 2000;
static uint64_t flat_out_ms = 3000, paced_ms = 5000;

static const struct workload_option options[] = {
    {"port", &port, 0, UINT16_MAX, "the server's port on 127.0.0.1; required"},
    {"keys", &keys, 1, 100000000, "keys, all stored before the clock starts"},
    {"set_percent", &set_percent, 0, 100, "the share of sets"},
    {"flat_out_ms", &flat_out_ms, 1, 3600000, "time at full speed"},
    {"paced_ms", &paced_ms, 1, 3600000, "time at the fixed rate"},
    {"rate", &rate, 1, 1000000, "requests a second in that time"},
    {0}};

struct text {
  size_t length;
  char bytes[DEPTH * (MAX_VALUE + 64)];
};

struct link {
  int socket;
  struct text request, reply;
};

static struct link links[LINKS];
static uint64_t commands;

static void add(struct text *text, const char *string) {
  text->length = stpcpy(text->bytes + text->length, string) - text->bytes;
}

/* The end of a set, and of the reply to a get: the length and the value. */
static void add_value(struct text *text, uint64_t key) {
  size_t length = MIN_VALUE + key * 7919 % (MAX_VALUE - MIN_VALUE + 1);
  text->length += sprintf(text->bytes + text->length, " %zu\r\n", length);
  memset(text->bytes + text->length, 'a' + (int)(key % 26), length);
  text->length += length;
  add(text, "\r\n");
}

static void add_command(struct link *link, uint64_t key, bool set) {
  commands++;
  char name[32];
  snprintf(name, sizeof name, "key:%" PRIu64, key);
  add(&link->request, set ? "set " : "get ");
  add(&link->request, name);
  if (set) {
    add(&link->request, " 0 0");
    add_value(&link->request, key);
    add(&link->reply, "STORED\r\n");
  } else {
    add(&link->request, "\r\n");
    add(&link->reply, "VALUE ");
    add(&link->reply, name);
    add(&link->reply, " 0");
    add_value(&link->reply, key);
    add(&link->reply, "END\r\n");
  }
}

static void compose(struct link *link) {
  for (int i = 0; i < DEPTH; i++) {
    uint64_t key = (uint64_t)lrand48() % keys;
    add_command(link, key, (uint64_t)lrand48() % 100 < set_percent);
  }
}

static void send_request(struct link *link) {
  struct text *request = &link->request;
  if (send(link->socket, request->bytes, request->length, MSG_NOSIGNAL) !=
      (ssize_t)request->length) {
    fail("the server did not take a request: %s", strerror(errno));
  }
  request->length = 0;
}

static void await_reply(struct link *link) {
  char bytes[sizeof link->reply.bytes];
  for (size_t done = 0; done < link->reply.length;) {
    ssize_t count = recv(link->socket, bytes, link->reply.length - done, 0);
    if (count <= 0) fail("the server stopped answering");
    if (memcmp(bytes, link->reply.bytes + done, count) != 0) {
      fail("a wrong reply: %.*s", count < 80 ? (int)count : 80, bytes);
    }
    done += count;
  }
  link->reply.length = 0;
}

static int connect_to_server(void) {
  struct sockaddr_in address = {.sin_family = AF_INET,
                                .sin_port = htons(port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  struct timeval patience = {.tv_sec = 10};
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  if (fd < 0 ||
      setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) ||
      setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) ||
      setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) ||
      connect(fd, (struct sockaddr *)&address, sizeof address)) {
    fail("cannot connect to port %" PRIu64 ": %s", port, strerror(errno));
  }
  return fd;
}

static void store_every_key(void) {
  for (uint64_t key = 0; key < keys;) {
    struct link *link = &links[key / DEPTH % LINKS];
    for (int i = 0; i < DEPTH && key < keys; i++)
      add_command(link, key++, true);
    send_request(link);
    await_reply(link);
  }
}

/* Every connection has a request in flight. */
static void run_flat_out(void) {
  uint64_t start_ns = now_ns(), requests = 0;
  for (; now_ns() - start_ns < flat_out_ms * MILLISECOND; requests++) {
    struct link *link = &links[requests % LINKS];
    await_reply(link);
    compose(link);
    send_request(link);
  }
  for (int i = 0; i < LINKS; i++) await_reply(&links[i]);
  uint64_t elapsed_ms = (now_ns() - start_ns) / MILLISECOND;
  report("commands_a_second", requests * DEPTH * 1000 / elapsed_ms);
}

/* One request at a time, and a late one delays those that fall due after it. */
static void run_paced(void) {
  struct load *load = load_start(rate);
  for (uint64_t i = 0; i < rate * paced_ms / 1000; i++) {
    struct link *link = &links[i % LINKS];
    compose(link);
    load_await(load);
    send_request(link);
    await_reply(link);
    load_complete(load);
  }
  load_finish(load);
}

int main(int argc, char **argv) {
  options_parse(options, argc, argv);
  if (port == 0) fail("give the server's port, as port=N");
  srand48(1);
  for (int i = 0; i < LINKS; i++) links[i].socket = connect_to_server();
  store_every_key();
  run_flat_out();
  run_paced();
  report("commands", commands);
  return 0;
}
