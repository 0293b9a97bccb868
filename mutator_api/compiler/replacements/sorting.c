/* qsort moves pointers with no barrier, and for a while it holds some only in a
   buffer from malloc. A copy of the array keeps their objects alive meanwhile,
   so libc still does the sorting, and equal elements end up in its order. */
#include <errno.h>
#include <stdlib.h>

#include "mutator_api/compiler/replacements/replace.h"

typedef int comparison(const void *first, const void *second, void *arg);

HELPER void swap_elements(char *first, char *second, size_t size) {
  uintptr_t spare[8];
  for (size_t at = 0; at < size; at += sizeof spare) {
    size_t bytes = size - at < sizeof spare ? size - at : sizeof spare;
    memcpy(spare, first + at, bytes);
    memcpy(first + at, second + at, bytes);
    memcpy(second + at, spare, bytes);
  }
}

/* Shell's sort, for when there is no memory for the copy. */
HELPER void sort_in_place(char *array, size_t count, size_t size,
                          comparison *compare, void *arg) {
  for (size_t gap = count; gap > 1;) {
    gap = gap / 3 + 1;
    for (size_t next = gap; next < count; next++) {
      for (size_t i = next; i >= gap; i -= gap) {
        char *earlier = array + (i - gap) * size;
        if (compare(earlier, array + i * size, arg) <= 0) break;
        swap_elements(earlier, array + i * size, size);
      }
    }
  }
}

struct sorting {
  void *array;
  size_t bytes;
  void *copy;
};

/* This runs too if the comparison throws. */
HELPER void finish_sorting(struct sorting *sorting) {
  ecru_cc_copied(sorting->array, sorting->array, sorting->bytes);
  ecru_keep_alive(sorting->copy);
}

HELPER void sort(void *array, size_t count, size_t size, comparison *compare,
                 void *arg) {
  size_t bytes = count * size;
  size_t first = first_word(array);
  if (count < 2 || size < WORD || !may_hold_pointer(array, first, bytes)) {
    qsort_r(array, count, size, compare, arg);
    return;
  }
  if (size % WORD) pin_aligned_words(array, bytes);
  int saved_errno = errno;
  void *copy = ecru_alloc(bytes);
  errno = saved_errno;
  if (!copy) {
    sort_in_place(array, count, size, compare, arg);
    return;
  }
  ecru_copy(copy, (char *)array + first, bytes - first);
  __attribute__((cleanup(finish_sorting))) struct sorting sorting = {
      array, bytes, copy};
  qsort_r(sorting.array, count, size, compare, arg);
}

void FOR(qsort_r)(void *array, size_t count, size_t size, comparison *compare,
                  void *arg) {
  sort(array, count, size, compare, arg);
}

/* As in glibc, the comparison is passed an argument that it does not take. */
void FOR(qsort)(void *array, size_t count, size_t size, comparison *compare) {
  sort(array, count, size, compare, NULL);
}
