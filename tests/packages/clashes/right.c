/* The other half of left.c. */
#include "tests/packages/clashes/right.h"

#include <string.h>

#define STEP 20
#define DECLARE(word) struct word word = {STEP}

typedef long number;
enum state { BUSY = 200, IDLE };
struct item {
  const char *name;
};

struct lone {
  int value;
};

static int tally;

static number start(number from) { return from + STEP; }

int clash_shared(void);

int ecru_clash_right(void) {
  struct clash_pair pair = {start(1)};
  struct item item = {"start tally"};
  enum state state = IDLE;
  DECLARE(lone);
  clash_shared();
  return pair.only == 21 && strlen(item.name) == 11 && state == 201 &&
         clash_side() == 2 && tally++ == 0 && lone.value == 20;
}
