#include "gc/base/sort.h"

static void swap_bytes(char *a, char *b, size_t size) {
  for (size_t i = 0; i < size; i++) {
    char byte = a[i];
    a[i] = b[i];
    b[i] = byte;
  }
}

/* Moves an element down the heap until neither child belongs after it. */
static void sift_down(char *all, size_t at, size_t count, size_t size,
                      sort_order *precedes) {
  for (size_t child; (child = 2 * at + 1) < count; at = child) {
    child += child + 1 < count &&
             precedes(all + child * size, all + (child + 1) * size);
    if (!precedes(all + at * size, all + child * size)) return;
    swap_bytes(all + at * size, all + child * size, size);
  }
}

void sort_in_place(void *elements, size_t count, size_t size,
                   sort_order *precedes) {
  char *all = elements;
  for (size_t at = count / 2; at--;) sift_down(all, at, count, size, precedes);
  for (; count > 1; count--) {
    swap_bytes(all, all + (count - 1) * size, size);
    sift_down(all, 0, count - 1, size, precedes);
  }
}
