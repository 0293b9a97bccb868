#include "examples/cache_server/protocol.h"

#include <ecru.h>
#include <inttypes.h>
#include <string.h>

#include "examples/cache_server/number.h"
#include "examples/cache_server/stats.h"

enum { MAX_KEY = 250, MAX_WORDS = 6, MONTH = 30 * 24 * 60 * 60 };

static const char bad_format[] = "CLIENT_ERROR bad command line format";

static const char *const refusals[] = {
    [NOT_STORED] = "NOT_STORED",
    [EXISTS] = "EXISTS",
    [NOT_FOUND] = "NOT_FOUND",
    [NOT_A_NUMBER] =
        "CLIENT_ERROR cannot increment or decrement non-numeric value",
    [TOO_LARGE] = "SERVER_ERROR object too large for cache",
    [NO_ROOM] = "SERVER_ERROR out of memory storing object",
};

static void reply(struct session *session, const char *line) {
  if (!session->quiet) replies_print(&session->replies, "%s\r\n", line);
}

static void conclude(struct session *session, enum outcome outcome,
                     const char *success) {
  reply(session, outcome == DONE ? success : refusals[outcome]);
}

/* Words */

/* Cuts the next word off the text. NULL at its end. */
static char *next_word(char **text) {
  char *word = *text + strspn(*text, " ");
  char *end = strchrnul(word, ' ');
  *text = *end ? end + 1 : end;
  *end = '\0';
  return *word ? word : NULL;
}

static bool is_key(const char *word) { return strlen(word) <= MAX_KEY; }

static bool to_number(const char *word, uint64_t max, uint64_t *number) {
  return parse_number(word, strlen(word), max, number);
}

/* 0 is never, up to a month is from now, more is a date, less has passed. */
static bool to_time(const char *word, time_t *when) {
  bool negative = *word == '-';
  uint64_t seconds;
  if (!to_number(word + negative, INT64_MAX, &seconds)) return false;
  *when = (time_t)seconds;
  if (seconds > 0 && seconds <= MONTH) *when += time(NULL);
  if (seconds > 0 && negative) *when = -1;
  return true;
}

/* Storing */

/* A set that fails must not leave the old value to be read. */
static void conclude_store(struct session *session, const char *key,
                           enum outcome outcome) {
  if (outcome != DONE && session->verb == SET) {
    cache_change(session->cache, &(struct change){.verb = DELETE, .key = key});
  }
  conclude(session, outcome, "STORED");
}

/* KEY FLAGS EXPIRY LENGTH [VERSION] */
static void begin_store(struct session *session, char **words) {
  uint64_t length, flags;
  time_t expires;
  if (!to_number(words[3], INT32_MAX, &length)) {
    reply(session, bad_format);
    return;
  }
  /* The value of a refused command must not be taken for commands. */
  session->phase = READING_VALUE;
  session->awaited = length + 2;
  if (!is_key(words[0]) || !to_number(words[1], UINT32_MAX, &flags) ||
      !to_time(words[2], &expires) ||
      (words[4] && !to_number(words[4], UINT64_MAX, &session->version))) {
    reply(session, bad_format);
    return;
  }

  session->cache->stores++;
  bool fits = length <= session->cache->options.value_kb << 10;
  struct item *item = fits ? item_create(words[0], length) : NULL;
  if (!item) {
    conclude_store(session, words[0], fits ? NO_ROOM : TOO_LARGE);
    return;
  }
  item->flags = flags;
  item->expires = expires;
  ecru_store(&session->item, item);
}

static void finish_store(struct session *session) {
  struct item *item = session->item;
  ecru_store(&session->item, NULL);
  if (memcmp(item->bytes + item->length, "\r\n", 2) != 0) {
    reply(session, "CLIENT_ERROR bad data chunk");
    if (item->bytes[item->length + 1] != '\n') session->phase = SKIPPING_LINE;
    return;
  }
  struct change change = {.verb = session->verb,
                          .key = item_key(item),
                          .item = item,
                          .number = session->version};
  conclude_store(session, change.key, cache_change(session->cache, &change));
}

/* Fetching */

static void begin_fetch(struct session *session, char *keys, bool versions) {
  if (keys[strspn(keys, " ")] == '\0') {
    reply(session, "ERROR");
    return;
  }
  ecru_store(&session->keys, keys);
  session->with_versions = versions;
  session->phase = FETCHING;
}

/* One key at a time, so that a long list waits for the client to read. */
static void fetch_next(struct session *session) {
  char *keys = session->keys;
  const char *key = next_word(&keys);
  ecru_store(&session->keys, keys);
  if (!key || !is_key(key)) {
    reply(session, key ? bad_format : "END");
    session->phase = READING_LINE;
    return;
  }
  const struct item *item = cache_get(session->cache, key);
  if (!item) return;

  struct replies *replies = &session->replies;
  replies_print(replies, "VALUE %s %" PRIu32 " %" PRIu32, key, item->flags,
                item->length);
  if (session->with_versions)
    replies_print(replies, " %" PRIu64, item->version);
  replies_print(replies, "\r\n");
  replies_refer(replies, item->bytes, item->length + 2);
}

/* The other commands. `words` are the arguments, and end with NULL. */

static void run_count(struct session *session, char **words) {
  struct change change = {.verb = session->verb, .key = words[0]};
  if (!is_key(words[0])) {
    reply(session, bad_format);
  } else if (!to_number(words[1], UINT64_MAX, &change.number)) {
    reply(session, "CLIENT_ERROR invalid numeric delta argument");
  } else {
    enum outcome outcome = cache_change(session->cache, &change);
    if (outcome != DONE) {
      reply(session, refusals[outcome]);
    } else if (!session->quiet) {
      replies_print(&session->replies, "%" PRIu64 "\r\n", change.number);
    }
  }
}

static void run_touch(struct session *session, char **words) {
  struct change change = {.verb = TOUCH, .key = words[0]};
  if (is_key(words[0]) && to_time(words[1], &change.expires)) {
    conclude(session, cache_change(session->cache, &change), "TOUCHED");
  } else {
    reply(session, bad_format);
  }
}

/* Old clients send a delay of 0 after the key. */
static void run_delete(struct session *session, char **words) {
  struct change change = {.verb = DELETE, .key = words[0]};
  if (is_key(words[0]) && (!words[1] || strcmp(words[1], "0") == 0)) {
    conclude(session, cache_change(session->cache, &change), "DELETED");
  } else {
    reply(session, bad_format);
  }
}

static void run_flush(struct session *session, char **words) {
  time_t when = 0;
  if (!words[0] || to_time(words[0], &when)) {
    conclude(session, cache_flush(session->cache, when), "OK");
  } else {
    reply(session, bad_format);
  }
}

/* There is no log, so the level is only checked. */
static void run_verbosity(struct session *session, char **words) {
  uint64_t level;
  bool valid = words[0] && to_number(words[0], UINT32_MAX, &level);
  reply(session, valid ? "OK" : "ERROR");
}

static void run_stats(struct session *session, char **words) {
  (void)words;
  stats_print(session->cache, &session->replies);
}

/* Clients choose features by it: this memcached had `touch` but no `gat`. */
static void run_version(struct session *session, char **words) {
  (void)words;
  reply(session, "VERSION 1.4.8-ecru");
}

static void run_quit(struct session *session, char **words) {
  (void)words;
  session->phase = QUITTING;
}

static const struct command {
  const char *name;
  void (*run)(struct session *session, char **words);
  size_t min_words, max_words;
  bool takes_noreply;
  enum verb verb; /* for a function that serves several commands */
} commands[] = {
    {"set", begin_store, 4, 4, true, SET},
    {"add", begin_store, 4, 4, true, ADD},
    {"replace", begin_store, 4, 4, true, REPLACE},
    {"append", begin_store, 4, 4, true, APPEND},
    {"prepend", begin_store, 4, 4, true, PREPEND},
    {"cas", begin_store, 5, 5, true, CAS},
    {"incr", run_count, 2, 2, true, INCR},
    {"decr", run_count, 2, 2, true, DECR},
    {"touch", run_touch, 2, 2, true, TOUCH},
    {"delete", run_delete, 1, 2, true, DELETE},
    {"flush_all", run_flush, 0, 1, true, 0},
    {"verbosity", run_verbosity, 0, 1, true, 0},
    {"stats", run_stats, 0, 0, false, 0},
    {"version", run_version, 0, 0, false, 0},
    {"quit", run_quit, 0, 0, false, 0},
};

static void run_command(struct session *session, const struct command *command,
                        char *line) {
  char *words[MAX_WORDS + 2] = {0};
  size_t count = 0;
  while (count <= MAX_WORDS && (words[count] = next_word(&line))) count++;
  if (command->takes_noreply && count > command->min_words &&
      strcmp(words[count - 1], "noreply") == 0) {
    session->quiet = true;
    words[--count] = NULL;
  }
  if (count < command->min_words || count > command->max_words) {
    reply(session, "ERROR");
    return;
  }
  session->verb = command->verb;
  command->run(session, words);
}

static void run_line(struct session *session, char *line) {
  const char *name = next_word(&line);
  if (name && (strcmp(name, "get") == 0 || strcmp(name, "gets") == 0)) {
    begin_fetch(session, line, name[3] == 's');
    return;
  }
  for (size_t i = 0; name && i < sizeof commands / sizeof *commands; i++) {
    if (strcmp(name, commands[i].name) == 0) {
      run_command(session, &commands[i], line);
      return;
    }
  }
  reply(session, "ERROR");
}

/* Input. Each function returns false if it needs more. */

static bool read_line(struct session *session) {
  char *line = session->input + session->start;
  size_t available = session->end - session->start;
  char *end = memchr(line, '\n', available);
  session->quiet = false;
  if (!end) {
    if (available < INPUT_BYTES) return false;
    reply(session, "CLIENT_ERROR line too long");
    session->phase = SKIPPING_LINE;
    return true;
  }
  session->start += end + 1 - line;
  if (end > line && end[-1] == '\r') end--;
  if (memchr(line, '\0', end - line)) {
    reply(session, bad_format);
  } else {
    *end = '\0';
    run_line(session, line);
  }
  return true;
}

static bool skip_line(struct session *session) {
  while (session->start < session->end) {
    if (session->input[session->start++] == '\n') {
      session->phase = READING_LINE;
      return true;
    }
  }
  return false;
}

static bool read_value(struct session *session) {
  struct item *item = session->item; /* NULL when skipping */
  size_t count = session->end - session->start;
  if (count > session->awaited) count = session->awaited;
  if (item) {
    memcpy(item->bytes + (item->length + 2 - session->awaited),
           session->input + session->start, count);
  }
  session->start += count;
  session->awaited -= count;
  if (session->awaited > 0) return false;
  session->phase = READING_LINE;
  if (item) finish_store(session);
  return true;
}

/* Queues one reply at most. */
static bool step(struct session *session) {
  switch (session->phase) {
    case READING_LINE:
      return read_line(session);
    case SKIPPING_LINE:
      return skip_line(session);
    case READING_VALUE:
      return read_value(session);
    case FETCHING:
      fetch_next(session);
      return true;
    default:
      return false;
  }
}

bool session_init(struct session *session, struct cache *cache) {
  ecru_store(&session->cache, cache);
  ecru_store(&session->input, ecru_alloc_data(INPUT_BYTES));
  return session->input && replies_init(&session->replies);
}

bool session_run(struct session *session) {
  do {
    if (!replies_have_room(&session->replies)) return true;
  } while (step(session));

  session->end -= session->start;
  memmove(session->input, session->input + session->start, session->end);
  session->start = 0;
  return false;
}
