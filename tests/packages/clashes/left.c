/* vendored.sh adds this folder to the library. Its names clash with those of
   right.c, of libc, and of members. */
#include "tests/packages/clashes/left.h"

#include <stddef.h>

#define STEP 10
#define FIELD(pair, member) ((pair).member)

typedef int number;
enum state { IDLE = 100, BUSY };
struct item {
  number (*start)(void);
};

static number count = 3, pause[2] = {4, 5};
static int tally; /* as one variable with right.c's, it would still compile */

static number start(void) { return STEP; }
static number (*const entry)(void) = start;

int clash_shared(void) { return ++tally; }

int ecru_clash_left(void) {
  struct clash_pair pair = {.start = start(), .count = count};
  struct item item = {entry};
  enum state state = BUSY;
  return FIELD(pair, start) == 10 && pair.count == 3 && item.start() == 10 &&
         offsetof(struct clash_pair, count) == sizeof(int) && state == 101 &&
         pause[1] == 5 && clash_side() == 1 && clash_shared() == 1;
}
