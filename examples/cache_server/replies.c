#include "examples/cache_server/replies.h"

#include <ecru.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
  TEXT_BYTES = 4096,
  LONGEST_TEXT = 2048,
  /* With one value more, the most that a stalled client keeps alive. */
  BACKLOG_BYTES = 256 << 10
};

bool replies_init(struct replies *replies) {
  ecru_store(&replies->text, ecru_alloc_data(TEXT_BYTES));
  return replies->text != NULL;
}

bool replies_have_room(const struct replies *replies) {
  return replies->end + 2 <= REPLY_PIECES && replies->bytes < BACKLOG_BYTES &&
         replies->text_used + LONGEST_TEXT <= TEXT_BYTES;
}

void replies_refer(struct replies *replies, const char *bytes, size_t length) {
  struct iovec *piece = &replies->pieces[replies->end++];
  ecru_store(&piece->iov_base, (void *)bytes);
  piece->iov_len = length;
  replies->bytes += length;
}

void replies_print(struct replies *replies, const char *format, ...) {
  char *text = replies->text + replies->text_used;
  size_t room = TEXT_BYTES - replies->text_used;
  va_list arguments;
  va_start(arguments, format);
  size_t length = vsnprintf(text, room, format, arguments);
  va_end(arguments);
  if (length >= room) abort(); /* The caller broke the 2 KB bound. */

  /* Text that follows text lengthens its piece. */
  struct iovec *last =
      replies->text_used ? &replies->pieces[replies->end - 1] : NULL;
  if (last && (char *)last->iov_base + last->iov_len == text) {
    last->iov_len += length;
    replies->bytes += length;
  } else {
    replies_refer(replies, text, length);
  }
  replies->text_used += length;
}

static void consume(struct replies *replies, size_t sent) {
  replies->bytes -= sent;
  while (sent > 0) {
    struct iovec *piece = &replies->pieces[replies->first];
    if (sent < piece->iov_len) {
      ecru_store(&piece->iov_base, (char *)piece->iov_base + sent);
      piece->iov_len -= sent;
      return;
    }
    sent -= piece->iov_len;
    ecru_store(&piece->iov_base, NULL); /* or an idle client keeps the item */
    replies->first++;
  }
  if (replies->bytes == 0)
    replies->first = replies->end = replies->text_used = 0;
}

bool replies_send(struct replies *replies, int socket) {
  if (replies->bytes == 0) return true;
  struct msghdr message = {.msg_iov = &replies->pieces[replies->first],
                           .msg_iovlen = replies->end - replies->first};
  ssize_t sent = sendmsg(socket, &message, MSG_NOSIGNAL);
  if (sent < 0) return errno == EAGAIN;
  consume(replies, sent);
  return true;
}
