/* Lisp's values, and the objects that they point to. */
#ifndef ECRU_EXAMPLES_LISP_VALUE_H
#define ECRU_EXAMPLES_LISP_VALUE_H

#include <ecru.h>

/* The low bits of a value. The rest is a number, or from SYMBOL on an address.
   A tagged address still points into its object, so one in a register keeps the
   object alive. Zeroed memory reads as nil. */
enum tag { NIL, NUMBER, PRIMITIVE, SYMBOL, PAIR, CLOSURE };
enum { TAG_BITS = 3, TAG_MASK = (1 << TAG_BITS) - 1 };

#define NUMBER_MAX (INTPTR_MAX >> TAG_BITS)
#define NUMBER_MIN (-NUMBER_MAX - 1)

struct value {
  uintptr_t bits;
};

struct pair {
  struct value car;
  struct value cdr;
};

struct symbol {
  struct symbol *next;
  struct value global;
  bool defined;
  int keyword; /* the evaluator's number for it, or 0 */
  char name[];
};

/* The variables of one call, or of one `let`. */
struct scope {
  struct scope *outer;
  struct value names; /* a list of symbols, or of a `let`'s bindings */
  size_t count;
  struct value slots[];
};

struct closure {
  struct scope *scope;
  struct value parameters;
  struct value body;
};

static const struct value nil = {0};

static inline enum tag tag_of(struct value value) {
  return (enum tag)(value.bits & TAG_MASK);
}

static inline void *object_of(struct value value) {
  if (tag_of(value) < SYMBOL) return NULL;
  return (void *)(value.bits - tag_of(value));
}

static inline intptr_t number_of(struct value value) {
  return (intptr_t)value.bits >> TAG_BITS;
}

static inline struct value immediate(enum tag tag, intptr_t number) {
  return (struct value){(uintptr_t)number << TAG_BITS | tag};
}

/* Every store of a value into an object goes through here. */
static inline void set(struct value *slot, struct value value) {
  ecru_store_encoded(&slot->bits, value.bits, object_of(value));
}

/* The trace function of a `struct value`. */
ecru_trace_fn trace_value;

/* These end the program when memory runs out. */
struct value cons(struct value first, struct value rest);
struct value intern(const char *name);
struct value make_closure(struct value parameters, struct value body,
                          struct scope *scope);
struct scope *make_scope(size_t count);

void define(struct symbol *symbol, struct value value);

#endif
