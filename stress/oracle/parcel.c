#include "stress/oracle/parcel.h"

#include <ecru.h>

#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/stores.h"

static uint64_t seal_of(const struct parcel *parcel) {
  return stamp(stamp((uintptr_t)parcel + parcel->sender) + parcel->serial);
}

struct parcel *parcel_new(struct ref contents, uint64_t sender,
                          uint64_t serial) {
  struct parcel *parcel = fresh_cell(sizeof *parcel, true);
  own_store(&parcel->contents.object, contents.object);
  own_store(&parcel->contents.shadow, contents.shadow);
  parcel->sender = sender;
  parcel->serial = serial;
  parcel->seal = seal_of(parcel);
  return parcel;
}

void parcel_check(const struct parcel *parcel) {
  require(parcel && ecru_base(parcel) == parcel,
          "a reachable parcel was reclaimed: %p", (const void *)parcel);
  require(parcel->seal == seal_of(parcel), "a reachable parcel was reused: %p",
          (const void *)parcel);
}

struct ref parcel_open(struct parcel *parcel) {
  parcel_check(parcel);
  struct ref contents = parcel->contents;
  require(contents.object, "the parcel at %p arrived twice", (void *)parcel);
  object_check(contents);
  own_store(&parcel->contents.object, NULL);
  return contents;
}

struct parcel *pair_new(void) {
  uint64_t serial = stamp(random_word());
  struct parcel *pair = parcel_new(NO_REF, 0, serial);
  own_store(&pair->next, parcel_new(NO_REF, 1, serial));
  return pair;
}

void pair_check(const struct parcel *pair) {
  parcel_check(pair);
  parcel_check(pair->next);
  require(pair->sender == 0 && pair->next->serial == pair->serial,
          "a reachable pair was reused: %p", (const void *)pair);
}
