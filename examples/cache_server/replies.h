/* What a client has yet to be sent. Values are not copied: the queue points
   into their items, and that alone keeps them alive, however slow the client
   is and whatever happens to their keys meanwhile. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_REPLIES_H
#define ECRU_EXAMPLES_CACHE_SERVER_REPLIES_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/uio.h>

enum { REPLY_PIECES = 64 };

/* Part of a collected object, and zero at first. */
struct replies {
  struct iovec pieces[REPLY_PIECES];
  size_t first, end; /* the pieces not yet sent */
  size_t bytes;      /* in those */
  char *text;        /* what replies_print wrote */
  size_t text_used;
};

/* Returns false if there is no memory. */
bool replies_init(struct replies *replies);

/* Whether there is room for one more reply: a value, and 2 KB of text. */
bool replies_have_room(const struct replies *replies);

__attribute__((format(printf, 2, 3))) void replies_print(
    struct replies *replies, const char *format, ...);

/* Queues bytes that will never change. */
void replies_refer(struct replies *replies, const char *bytes, size_t length);

/* Sends what the socket takes at once. Returns false if the client is gone. */
bool replies_send(struct replies *replies, int socket);

#endif
