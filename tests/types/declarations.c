/* Compiled as C and as C++, with -DDECLARATION=..., to see whether the macros
   accept it. As it stands it names every kind of field. */
#include <ecru.h>

struct part {
  int number;
  void *pointer;
};

struct whole {
  struct whole *next;
  const char *const name;
  struct unknown *volatile opaque;
  struct part part, parts[2];
  void *one[1], *many[40];
  uintptr_t word, words[2];
  double real;
  unsigned bits : 3;
  void **indirect;
  void *tail[];
};

ECRU_TYPE(part_type, struct part, pointer);
ecru_trace_fn trace;

#define EIGHT(n)                                                            \
  many[n], many[n + 1], many[n + 2], many[n + 3], many[n + 4], many[n + 5], \
      many[n + 6], many[n + 7]
#define THIRTY_TWO EIGHT(0), EIGHT(8), EIGHT(16), EIGHT(24)

#ifdef DECLARATION
DECLARATION;
#else
ECRU_TYPE(no_fields, struct whole);
ECRU_TYPE(most_fields, struct whole, THIRTY_TWO);
ECRU_TYPE(every_kind, struct whole, next, name, opaque, part.pointer,
          ECRU_EMBEDDED(parts, &part_type), ECRU_POINTERS(one),
          ECRU_POINTERS(many), ECRU_EMBEDDED(word, &ecru_pointer_type));
ECRU_FLEXIBLE_TYPE(only_flexible, struct whole, tail, &ecru_pointer_type);
ECRU_FLEXIBLE_TYPE(flexible, struct whole, tail, &ecru_pointer_type, next);
ECRU_TRACED_TYPE(traced, struct whole, trace);
ECRU_TRACED_FLEXIBLE_TYPE(traced_flexible, struct whole, tail, trace);
#endif
