/* left.h gives the same names other meanings. No file includes both. */
#ifndef ECRU_TESTS_PACKAGES_CLASHES_RIGHT_H
#define ECRU_TESTS_PACKAGES_CLASHES_RIGHT_H

#define CLASH_SIDE 2

struct clash_pair {
  long only;
};

static inline long clash_side(void) { return CLASH_SIDE; }

#endif
