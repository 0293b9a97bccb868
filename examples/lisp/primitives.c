/* A primitive never evaluates, so it runs above the top frame and needs none of
   its own. */
#include "examples/lisp/primitives.h"

#include "examples/lisp/errors.h"
#include "examples/lisp/printer.h"

enum { ANY = -1, TYPES_MAX = 32 };

static struct symbol *truth;

static struct value boolean(bool holds) { return holds ? truth->global : nil; }

static intptr_t operand(const struct scope *call, size_t index) {
  return as_number(call->slots[index]);
}

static struct value number(intptr_t result) {
  if (result < NUMBER_MIN || result > NUMBER_MAX) fail("arithmetic overflow");
  return immediate(NUMBER, result);
}

static intptr_t divisor(const struct scope *call) {
  intptr_t result = operand(call, 1);
  if (result == 0) fail("division by zero");
  return result;
}

static struct value add(const struct scope *call) {
  return number(operand(call, 0) + operand(call, 1));
}

static struct value subtract(const struct scope *call) {
  return number(operand(call, 0) - operand(call, 1));
}

static struct value multiply(const struct scope *call) {
  intptr_t product;
  if (__builtin_mul_overflow(operand(call, 0), operand(call, 1), &product)) {
    fail("arithmetic overflow");
  }
  return number(product);
}

static struct value divide(const struct scope *call) {
  return number(operand(call, 0) / divisor(call));
}

static struct value rest_of_division(const struct scope *call) {
  return number(operand(call, 0) % divisor(call));
}

static struct value less(const struct scope *call) {
  return boolean(operand(call, 0) < operand(call, 1));
}

static struct value same(const struct scope *call) {
  return boolean(call->slots[0].bits == call->slots[1].bits);
}

static struct value is_pair(const struct scope *call) {
  return boolean(tag_of(call->slots[0]) == PAIR);
}

static struct value make_pair(const struct scope *call) {
  return cons(call->slots[0], call->slots[1]);
}

static struct value first(const struct scope *call) {
  return car(call->slots[0]);
}

static struct value rest(const struct scope *call) {
  return cdr(call->slots[0]);
}

static struct value make_list(const struct scope *call) {
  struct value list = nil;
  for (size_t i = call->count; i-- > 0;) list = cons(call->slots[i], list);
  return list;
}

static struct value print_line(const struct scope *call) {
  for (size_t i = 0; i < call->count; i++) {
    if (i > 0) putchar(' ');
    print(stdout, call->slots[i]);
  }
  putchar('\n');
  return nil;
}

/* Collects, and gives (type objects bytes) for each type with live objects. */
static struct value census(const struct scope *call) {
  (void)call;
  ecru_collect();
  struct ecru_type_stats types[TYPES_MAX];
  size_t count = ecru_get_type_stats(types, TYPES_MAX);
  struct value rows = nil;
  for (size_t i = count < TYPES_MAX ? count : TYPES_MAX; i-- > 0;) {
    if (types[i].live_objects == 0) continue;
    struct value row = cons(number((intptr_t)types[i].live_bytes), nil);
    row = cons(number((intptr_t)types[i].live_objects), row);
    rows = cons(cons(intern(types[i].name), row), rows);
  }
  return rows;
}

static const struct primitive {
  const char *name;
  int arguments;
  struct value (*function)(const struct scope *call);
} primitives[] = {
    {"+", 2, add},
    {"-", 2, subtract},
    {"*", 2, multiply},
    {"/", 2, divide},
    {"%", 2, rest_of_division},
    {"<", 2, less},
    {"=", 2, same},
    {"pair?", 1, is_pair},
    {"cons", 2, make_pair},
    {"car", 1, first},
    {"cdr", 1, rest},
    {"list", ANY, make_list},
    {"print", ANY, print_line},
    {"census", 0, census},
};

void define_primitives(void) {
  truth = as_symbol(intern("t"));
  define(truth, intern("t"));
  for (size_t i = 0; i < sizeof primitives / sizeof *primitives; i++) {
    define(as_symbol(intern(primitives[i].name)),
           immediate(PRIMITIVE, (intptr_t)i));
  }
}

bool primitive_takes(struct value primitive, size_t count) {
  int wanted = primitives[number_of(primitive)].arguments;
  return wanted == ANY || (size_t)wanted == count;
}

struct value call_primitive(struct value primitive,
                            const struct scope *arguments) {
  return primitives[number_of(primitive)].function(arguments);
}
