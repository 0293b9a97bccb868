/* Each form of memcpy becomes the compiler's own, which the plugin knows. */
#include "mutator_api/compiler/replacements/replace.h"

DECLARE_ORIGINAL(_Noreturn void, __chk_fail, void);

/* The second is what _FORTIFY_SOURCE calls. */
#define COPY(symbol, result)                                            \
  void *FOR(symbol)(char *to, const char *from, size_t bytes) {         \
    __builtin_memmove(to, from, bytes);                                 \
    return result;                                                      \
  }                                                                     \
  void *FOR(__##symbol##_chk)(char *to, const char *from, size_t bytes, \
                              size_t room) {                            \
    if (bytes > room) ORIGINAL(__chk_fail)();                           \
    return FOR(symbol)(to, from, bytes);                                \
  }

COPY(memcpy, to)
COPY(memmove, to)
COPY(mempcpy, to + bytes)

void *FOR(__mempcpy)(char *to, const char *from, size_t bytes) {
  return FOR(mempcpy)(to, from, bytes);
}

void FOR(bcopy)(const char *from, char *to, size_t bytes) {
  FOR(memmove)(to, from, bytes);
}
