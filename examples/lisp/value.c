#include "examples/lisp/value.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Only code can tell whether a value is a pointer. A number that looks like an
   address therefore keeps nothing alive. */
size_t trace_value(const struct ecru_trace *trace) {
  struct value value = {ecru_trace_read(trace, 0, sizeof value.bits)};
  ecru_trace_pointer(trace, object_of(value));
  return trace->size;
}

ECRU_TRACED_TYPE(value_type, struct value, trace_value);

/* The rest is described, field by field. A pair takes 16 bytes: no header. */
ECRU_TYPE(pair_type, struct pair, ECRU_EMBEDDED(car, &value_type),
          ECRU_EMBEDDED(cdr, &value_type));
ECRU_TYPE(closure_type, struct closure, scope,
          ECRU_EMBEDDED(parameters, &value_type),
          ECRU_EMBEDDED(body, &value_type));
ECRU_FLEXIBLE_TYPE(symbol_type, struct symbol, name, &ecru_byte_type, next,
                   ECRU_EMBEDDED(global, &value_type));
ECRU_FLEXIBLE_TYPE(scope_type, struct scope, slots, &value_type, outer,
                   ECRU_EMBEDDED(names, &value_type));

/* Static data is a root, and needs no barrier. */
static struct symbol *symbols;

static void *checked(void *object) {
  if (object) return object;
  fputs("lisp: out of memory\n", stderr);
  exit(EXIT_FAILURE);
}

static struct value tagged(enum tag tag, const void *object) {
  return (struct value){(uintptr_t)object + tag};
}

struct value cons(struct value first, struct value rest) {
  struct pair *pair = checked(ecru_alloc_typed(&pair_type));
  set(&pair->car, first);
  set(&pair->cdr, rest);
  return tagged(PAIR, pair);
}

struct value intern(const char *name) {
  struct symbol *symbol = symbols;
  while (symbol && strcmp(symbol->name, name) != 0) symbol = symbol->next;
  if (!symbol) {
    size_t size = strlen(name) + 1;
    symbol = checked(ecru_alloc_typed_array(&symbol_type, size));
    memcpy(symbol->name, name, size);
    ecru_store(&symbol->next, symbols);
    symbols = symbol;
  }
  return tagged(SYMBOL, symbol);
}

struct value make_closure(struct value parameters, struct value body,
                          struct scope *scope) {
  struct closure *closure = checked(ecru_alloc_typed(&closure_type));
  ecru_store(&closure->scope, scope);
  set(&closure->parameters, parameters);
  set(&closure->body, body);
  return tagged(CLOSURE, closure);
}

struct scope *make_scope(size_t count) {
  struct scope *scope = checked(ecru_alloc_typed_array(&scope_type, count));
  scope->count = count;
  return scope;
}

void define(struct symbol *symbol, struct value value) {
  set(&symbol->global, value);
  symbol->defined = true;
}
