/* right.h gives the same names other meanings. No file includes both. */
#ifndef ECRU_TESTS_PACKAGES_CLASHES_LEFT_H
#define ECRU_TESTS_PACKAGES_CLASHES_LEFT_H

#define CLASH_SIDE 1

struct clash_pair {
  int start;
  int count;
};

static inline int clash_side(void) { return CLASH_SIDE; }

#endif
