/* Every way of putting a pointer into a collected object with no ecru_store.
   Each test leaves a new token's only pointer in an old object, so it fails
   without the barrier. --ecru-check must name each line that ends in STORES. */
#include <search.h>
#include <stdatomic.h>
#include <strings.h>

#include "foreign.h"
#include "tokens.h"

#define ROUNDS 3
#define SLOTS 64

struct pair {
  long tag;
  char *pointer;
};

struct large {
  char *pointers[40];
};

struct __attribute__((packed)) packed {
  char tag;
  char *pointer;
};

/* The optimiser would copy this in the pieces that the code reads. */
struct value {
  int tag;
  union {
    char *pointer;
    double number;
    struct {
      int low, high;
    };
  };
};

typedef uintptr_t two_words __attribute__((vector_size(16)));
typedef float four_floats __attribute__((vector_size(16), may_alias));

/* Not known to the optimiser. */
static volatile size_t one = 1;
static volatile int sink;

/* Stores the token in `slots`, and returns where it has put it. */
typedef void *storer(char **slots, char *token);

APART static void *store_new_token(storer *store, char **slots) {
  return store(slots, new_token());
}

static void test_storer(storer *store) {
  for (int round = 0; round < ROUNDS; round++) {
    char **slots = ecru_alloc(SLOTS * sizeof *slots);
    make_garbage();
    void *place = store_new_token(store, slots);
    make_garbage();
    char *token;
    memcpy(&token, place, sizeof token);
    expect(is_token(token));
    ecru_keep_alive(slots);
  }
}

#define STORER(name)                                        \
  static storer by_##name;                                  \
  static void test_##name(void) { test_storer(by_##name); } \
  APART static void *by_##name(char **slots, char *token)

STORER(pointer) {
  slots[one] = token; /* STORES */
  return slots + one;
}

STORER(interior_pointer) {
  *slots = token + 5; /* STORES */
  return slots;
}

STORER(volatile_pointer) {
  *(char *volatile *)slots = token; /* STORES */
  return slots;
}

STORER(tagged_integer) {
  *(uintptr_t *)slots = (uintptr_t)token | 1; /* STORES */
  return slots;
}

STORER(wide_integer) {
  *(__uint128_t *)slots = (__uint128_t)(uintptr_t)token << 64; /* STORES */
  return slots + 1;
}

STORER(vector) {
  *(two_words *)slots = (two_words){one, (uintptr_t)token}; /* STORES */
  return slots + 1;
}

STORER(vector_of_floats) {
  char *volatile source[2] __attribute__((aligned(16))) = {NULL, token};
  *(four_floats *)slots = *(volatile four_floats *)source; /* STORES */
  return slots + 1;
}

STORER(loop) {
  size_t count = one * SLOTS;
  for (size_t i = 0; i < count; i++) slots[i] = token; /* STORES */
  return slots + SLOTS / 2;
}

/* With AVX2 this is a masked store. */
STORER(conditional_loop) {
  size_t count = one * SLOTS;
  for (size_t i = 0; i < count; i++) {
    if (!slots[i]) slots[i] = token; /* STORES */
  }
  return slots + SLOTS / 2;
}

/* The optimiser makes this a memcpy. */
APART static void copy_each(char **restrict to, char **restrict from,
                            size_t n) {
  for (size_t i = 0; i < n; i++) to[i] = from[i]; /* STORES */
}

STORER(copy_loop) {
  char *source[SLOTS] = {[7] = token};
  copy_each(slots, source, one * SLOTS);
  return slots + 7;
}

STORER(atomic_store) {
  atomic_store((char *_Atomic *)slots, token); /* STORES */
  return slots;
}

STORER(atomic_exchange) {
  (void)atomic_exchange((char *_Atomic *)slots, token); /* STORES */
  return slots;
}

STORER(atomic_or) {
  atomic_fetch_or((_Atomic uintptr_t *)slots, (uintptr_t)token); /* STORES */
  return slots;
}

STORER(compare_and_swap) {
  expect(__sync_bool_compare_and_swap(slots, NULL, token)); /* STORES */
  return slots;
}

STORER(failed_compare_and_swap) {
  char *_Atomic shared = token;
  expect(!atomic_compare_exchange_strong(&shared, slots, NULL)); /* STORES */
  return slots;
}

#ifdef __clang__
#pragma clang diagnostic ignored "-Watomic-alignment"
#endif

STORER(atomic_pair) {
  struct pair old = {0}, pair = {1, token};
  _Atomic struct pair *shared = (_Atomic struct pair *)slots;
  expect(atomic_compare_exchange_strong(shared, &old, pair)); /* STORES */
  return slots + 1;
}

STORER(atomic_structure) {
  struct large large = {.pointers[3] = token};
  atomic_store((_Atomic struct large *)slots, large); /* STORES */
  return slots + 3;
}

STORER(structure) {
  struct pair pair = {(long)one, token};
  *(struct pair *)slots = pair; /* STORES */
  return slots + 1;
}

STORER(large_structure) {
  struct large large = {.pointers[33] = token};
  *(struct large *)slots = large; /* STORES */
  return slots + 33;
}

APART static void copy_value(struct value *to, const struct value *from) {
  struct value value = *from;
  sink = value.low;
  if (value.tag == 2) value.high++;
  *to = value; /* STORES */
}

STORER(union_of_halves) {
  struct value value = {(int)one, {.pointer = token}};
  copy_value((struct value *)slots, &value);
  return slots + 1;
}

STORER(packed_but_aligned) {
  struct packed *packed = (struct packed *)((char *)slots + 7 * one);
  packed->pointer = token; /* STORES */
  return slots + 1;
}

STORER(unaligned) {
  ((struct packed *)slots)->pointer = token; /* STORES */
  return (char *)slots + 1;
}

STORER(packed_structure) {
  struct packed packed = {1, token};
  memcpy(slots, &packed, sizeof packed);
  return (char *)slots + 1;
}

STORER(copy_out_of_alignment) {
  struct pair pair = {1, token};
  memcpy((char *)slots + 3, &pair, one * sizeof pair);
  return (char *)slots + 3 + sizeof pair.tag;
}

#define COPIER(name, call)                 \
  STORER(name) {                           \
    char *from[SLOTS / 2] = {[2] = token}; \
    size_t bytes = one * 3 * sizeof *from; \
    call;                                  \
    return slots + 2;                      \
  }

#define checked_copy(...) __builtin___memcpy_chk(__VA_ARGS__, one << 9)

static mover *volatile own_pointer = memcpy;

COPIER(memcpy, memcpy(slots, from, bytes))                         /* STORES */
COPIER(memmove, memmove(slots, from, bytes))                       /* STORES */
COPIER(mempcpy, expect(mempcpy(slots, from, bytes) == slots + 3))  /* STORES */
COPIER(bcopy, bcopy(from, slots, bytes)) /* NOLINT */              /* STORES */
COPIER(builtin_memcpy, __builtin_memcpy(slots, from, bytes))       /* STORES */
COPIER(checked_memcpy, checked_copy(slots, from, bytes))           /* STORES */
COPIER(own_function_pointer, own_pointer(slots, from, bytes))      /* STORES */
COPIER(libc_function_pointer, foreign_memmove(slots, from, bytes)) /* STORES */

STORER(overlapping_move) {
  ecru_store(slots, token);
  memmove(slots + 4, slots, one * 32 * sizeof *slots); /* STORES */
  memset(slots, 0, 4 * sizeof *slots);
  return slots + 4;
}

static int by_address(const void *first, const void *second) {
  uintptr_t a = (uintptr_t) * (char *const *)first;
  uintptr_t b = (uintptr_t) * (char *const *)second;
  return (a > b) - (a < b);
}

STORER(qsort) {
  ecru_store(slots, token);
  qsort(slots, SLOTS, sizeof *slots, by_address); /* STORES */
  return slots + SLOTS - 1;
}

STORER(strtol) {
  expect(strtol(token, slots, 10) == 1234); /* STORES */
  return slots;
}

STORER(strtod) {
  expect(strtod(token, slots) == 1234); /* STORES */
  return slots;
}

STORER(strtok_r) {
  expect(strtok_r(token, " ", slots) == token); /* STORES */
  return slots;
}

/* The links are the token's first two words. */
STORER(insque) {
  insque(token, slots); /* STORES */
  return slots;
}

STORER(lsearch) {
  size_t count = 1;
  lsearch(&token, slots, &count, sizeof token, by_address); /* STORES */
  return slots + count - 1;
}

static void *identity(void *token) { return token; }

STORER(pthread_join) {
  pthread_t thread;
  expect(!pthread_create(&thread, NULL, identity, token));
  expect(!pthread_join(thread, (void **)slots)); /* STORES */
  ecru_keep_alive(token);
  return slots;
}

/* The buffer is too short, so getline replaces it. */
STORER(getline) {
  size_t capacity = 2;
  ecru_store(slots, (char *)ecru_alloc(capacity));
  FILE *stream = fmemopen(token, sizeof TOKEN_TEXT, "r");
  expect(getline(slots, &capacity, stream) == sizeof TOKEN_TEXT); /* STORES */
  fclose(stream);
  ecru_keep_alive(token);
  return slots;
}

#define BY(name) \
  { #name, test_##name }

int main(int argc, char **argv) {
  static const struct test tests[] = {BY(pointer),
                                      BY(interior_pointer),
                                      BY(volatile_pointer),
                                      BY(tagged_integer),
                                      BY(wide_integer),
                                      BY(vector),
                                      BY(vector_of_floats),
                                      BY(loop),
                                      BY(conditional_loop),
                                      BY(copy_loop),
                                      BY(atomic_store),
                                      BY(atomic_exchange),
                                      BY(atomic_or),
                                      BY(compare_and_swap),
                                      BY(failed_compare_and_swap),
                                      BY(atomic_pair),
                                      BY(atomic_structure),
                                      BY(structure),
                                      BY(large_structure),
                                      BY(union_of_halves),
                                      BY(packed_but_aligned),
                                      BY(unaligned),
                                      BY(packed_structure),
                                      BY(copy_out_of_alignment),
                                      BY(memcpy),
                                      BY(memmove),
                                      BY(mempcpy),
                                      BY(bcopy),
                                      BY(builtin_memcpy),
                                      BY(checked_memcpy),
                                      BY(own_function_pointer),
                                      BY(libc_function_pointer),
                                      BY(overlapping_move),
                                      BY(qsort),
                                      BY(strtol),
                                      BY(strtod),
                                      BY(strtok_r),
                                      BY(insque),
                                      BY(lsearch),
                                      BY(pthread_join),
                                      BY(getline),
                                      {0}};
  return run_tests(tests, argc, argv);
}
