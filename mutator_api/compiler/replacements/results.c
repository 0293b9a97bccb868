/* Functions of libc that return a pointer through a parameter. Each is given a
   local variable for it instead. Those that only advance a pointer within its
   object, such as strsep and iconv, need no barrier. */
#include <errno.h>
#include <grp.h>
#include <locale.h>
#include <pwd.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "mutator_api/compiler/replacements/replace.h"

/* `parameters` and `arguments` are those after the end pointer. A conversion
   with a bad base leaves that as it was. */
#define CONVERSION(result, symbol, parameters, arguments)                   \
  DECLARE_ORIGINAL(result, symbol, const void *, void **SPLICE parameters); \
  result FOR(symbol)(const void *text, void **end SPLICE parameters) {      \
    void *reached = NULL;                                                   \
    result number = ORIGINAL(symbol)(text, &reached SPLICE arguments);      \
    if (end && reached) *end = reached;                                     \
    return number;                                                          \
  }

#define TO_FLOAT(result, symbol)     \
  CONVERSION(result, symbol, (), ()) \
  CONVERSION(result, symbol##_l, (, locale_t locale), (, locale))

/* From 2.38 on, glibc's headers may ask for the second name. */
#define TO_INTEGER(symbol)                         \
  CONVERSION(long, symbol, (, int base), (, base)) \
  CONVERSION(long, __isoc23_##symbol, (, int base), (, base))

#define TO_INTEGER_IN_LOCALE(symbol)                                     \
  TO_INTEGER(symbol)                                                     \
  CONVERSION(long, symbol##_l, (, int base, locale_t locale),            \
             (, base, locale))                                           \
  CONVERSION(long, __isoc23_##symbol##_l, (, int base, locale_t locale), \
             (, base, locale))

#define CONVERSIONS(prefix)         \
  TO_FLOAT(float, prefix##f)        \
  TO_FLOAT(double, prefix##d)       \
  TO_FLOAT(long double, prefix##ld) \
  TO_INTEGER_IN_LOCALE(prefix##l)   \
  TO_INTEGER_IN_LOCALE(prefix##ul)  \
  TO_INTEGER_IN_LOCALE(prefix##ll)  \
  TO_INTEGER_IN_LOCALE(prefix##ull) \
  TO_INTEGER(prefix##imax)          \
  TO_INTEGER(prefix##umax)

CONVERSIONS(strto)
CONVERSIONS(wcsto)

#define TOKENISER(symbol)                                               \
  DECLARE_ORIGINAL(void *, symbol, void *, const void *, void **);      \
  void *FOR(symbol)(void *text, const void *delimiters, void **state) { \
    void *rest = text ? NULL : *state;                                  \
    void *token = ORIGINAL(symbol)(text, delimiters, &rest);            \
    *state = rest;                                                      \
    return token;                                                       \
  }

TOKENISER(strtok_r)
TOKENISER(wcstok)

int FOR(getsubopt)(char **options, char *const *names, char **value) {
  char *found = NULL;
  bool any = **options != '\0';
  int index = getsubopt(options, names, &found);
  if (any) *value = found;
  return index;
}

/* The entry's strings lie in the caller's buffer. */
#define LOOKUP(symbol, key_type, entry_type)                                   \
  int FOR(symbol)(key_type key, entry_type * entry, char *buffer, size_t size, \
                  entry_type **result) {                                       \
    entry_type local;                                                          \
    entry_type *found;                                                         \
    int error = symbol(key, &local, buffer, size, &found);                     \
    if (found) *entry = local;                                                 \
    *result = found ? entry : NULL;                                            \
    return error;                                                              \
  }

LOOKUP(getpwnam_r, const char *, struct passwd)
LOOKUP(getpwuid_r, uid_t, struct passwd)
LOOKUP(getgrnam_r, const char *, struct group)
LOOKUP(getgrgid_r, gid_t, struct group)

#define JOIN(symbol, parameters, arguments)                            \
  int FOR(symbol)(pthread_t thread, void **result SPLICE parameters) { \
    void *local;                                                       \
    int error = symbol(thread, &local SPLICE arguments);               \
    if (result && !error) *result = local;                             \
    return error;                                                      \
  }

JOIN(pthread_join, (), ())
JOIN(pthread_tryjoin_np, (), ())
JOIN(pthread_timedjoin_np, (, const struct timespec *when), (, when))
JOIN(pthread_clockjoin_np, (, clockid_t clock, const struct timespec *when),
     (, clock, when))

void *FOR(lsearch)(const void *key, char *array, size_t *count, size_t size,
                   int (*compare)(const void *, const void *)) {
  void *found = lfind(key, array, count, size, compare);
  return found ? found : memcpy(array + (*count)++ * size, key, size);
}

/* libc would pass a collected buffer to its own realloc. */
ssize_t FOR(getdelim)(char **line, size_t *capacity, int delimiter,
                      FILE *stream) {
  if (!line || !capacity || !is_collected(*line)) {
    return getdelim(line, capacity, delimiter, stream);
  }
  char *text = NULL;
  size_t text_capacity = 0;
  ssize_t length = getdelim(&text, &text_capacity, delimiter, stream);
  if (length >= 0 && (size_t)length >= *capacity) {
    /* The spare byte is for a pointer just past the end. */
    char *grown = ecru_realloc(*line, text_capacity + 1);
    if (grown) {
      *line = grown;
      *capacity = text_capacity;
    } else {
      length = -1;
    }
  }
  if (length >= 0) memcpy(*line, text, (size_t)length + 1);
  free(text);
  return length;
}

ssize_t FOR(__getdelim)(char **line, size_t *capacity, int delimiter,
                        FILE *stream) {
  return FOR(getdelim)(line, capacity, delimiter, stream);
}

ssize_t FOR(getline)(char **line, size_t *capacity, FILE *stream) {
  return FOR(getdelim)(line, capacity, '\n', stream);
}
