/* Each call of eval pushes one precise frame, and the C stack below the top one
   keeps nothing. Objects do not move, so a variable needs no place in the
   frame if the frame leads to its object anyway: that covers all the others. */
#include "examples/lisp/eval.h"

#include "examples/lisp/errors.h"
#include "examples/lisp/primitives.h"

enum { DEPTH_MAX = 10000 };

/* Written only while its frame is on top, so plain stores do. */
struct locals {
  struct value form;
  struct value function;
  struct scope *scope;
  struct scope *arguments;
  int depth;
};

ECRU_TRACED_TYPE(value_type, struct value, trace_value);
ECRU_TYPE(locals_type, struct locals, ECRU_EMBEDDED(form, &value_type),
          ECRU_EMBEDDED(function, &value_type), scope, arguments);

/* A step leaves in `form` either its result, or a form in tail position. */
enum outcome { RESULT, TAIL };

static struct value eval(struct value form, const struct locals *caller);

static struct value second(struct value list) { return car(cdr(list)); }

static struct value *variable(struct value name, struct scope *scope) {
  for (; scope; scope = scope->outer) {
    struct value names = scope->names;
    for (size_t i = 0; i < scope->count; i++, names = cdr(names)) {
      struct value entry = car(names);
      if (tag_of(entry) == PAIR) entry = car(entry);
      if (entry.bits == name.bits) return &scope->slots[i];
    }
  }
  struct symbol *symbol = as_symbol(name);
  if (!symbol->defined) fail_on("not defined", name);
  return &symbol->global;
}

static struct value closure_of(struct value parameters, struct value body,
                               struct scope *scope) {
  for (struct value rest = parameters; tag_of(rest) != NIL; rest = cdr(rest)) {
    as_symbol(car(rest));
  }
  return make_closure(parameters, body, scope);
}

static enum outcome finish(struct locals *locals, struct value result) {
  locals->form = result;
  return RESULT;
}

static enum outcome step_begin(struct locals *locals, struct value body) {
  for (; tag_of(cdr(body)) != NIL; body = cdr(body)) eval(car(body), locals);
  locals->form = car(body);
  return TAIL;
}

static enum outcome step_quote(struct locals *locals, struct value operands) {
  return finish(locals, car(operands));
}

static enum outcome step_if(struct locals *locals, struct value operands) {
  struct value branch = cdr(operands);
  if (tag_of(eval(car(operands), locals)) == NIL) branch = cdr(branch);
  locals->form = tag_of(branch) == NIL ? nil : car(branch);
  return TAIL;
}

static enum outcome step_lambda(struct locals *locals, struct value operands) {
  return finish(locals,
                closure_of(car(operands), cdr(operands), locals->scope));
}

static enum outcome step_define(struct locals *locals, struct value operands) {
  struct value name = car(operands), value;
  if (tag_of(name) == PAIR) {
    value = closure_of(cdr(name), cdr(operands), locals->scope);
    name = car(name);
  } else {
    if (length(operands) != 2) fail_on("malformed", locals->form);
    value = eval(second(operands), locals);
  }
  define(as_symbol(name), value);
  return finish(locals, name);
}

static enum outcome step_set(struct locals *locals, struct value operands) {
  struct value value = eval(second(operands), locals);
  set(variable(car(operands), locals->scope), value);
  return finish(locals, value);
}

static void enter(struct locals *locals, struct value names,
                  struct scope *outer) {
  set(&locals->arguments->names, names);
  ecru_store(&locals->arguments->outer, outer);
  locals->scope = locals->arguments;
}

static enum outcome step_let(struct locals *locals, struct value operands) {
  struct value rest = car(operands);
  locals->arguments = make_scope(length(rest));
  for (size_t i = 0; tag_of(rest) != NIL; i++, rest = cdr(rest)) {
    struct value binding = car(rest);
    if (length(binding) != 2) fail_on("malformed", binding);
    as_symbol(car(binding));
    set(&locals->arguments->slots[i], eval(second(binding), locals));
  }
  enter(locals, car(operands), locals->scope);
  return step_begin(locals, cdr(operands));
}

static enum outcome step_call(struct locals *locals, struct value operands) {
  size_t count = length(operands);
  locals->function = eval(car(locals->form), locals);
  locals->arguments = make_scope(count);
  for (size_t i = 0; i < count; i++, operands = cdr(operands)) {
    set(&locals->arguments->slots[i], eval(car(operands), locals));
  }

  if (tag_of(locals->function) == PRIMITIVE) {
    if (primitive_takes(locals->function, count)) {
      return finish(locals,
                    call_primitive(locals->function, locals->arguments));
    }
  } else if (tag_of(locals->function) == CLOSURE) {
    const struct closure *closure = object_of(locals->function);
    if (length(closure->parameters) == count) {
      enter(locals, closure->parameters, closure->scope);
      return step_begin(locals, closure->body);
    }
  } else {
    fail_on("not a function", locals->function);
  }
  fail_on("wrong number of arguments", locals->form);
}

/* A symbol's `keyword` is an index here. */
static const struct keyword {
  const char *name;
  size_t least, most; /* operands */
  enum outcome (*step)(struct locals *locals, struct value operands);
} keywords[] = {
    {NULL, 0, SIZE_MAX, step_call},
    {"quote", 1, 1, step_quote},
    {"if", 2, 3, step_if},
    {"lambda", 2, SIZE_MAX, step_lambda},
    {"define", 2, SIZE_MAX, step_define},
    {"set!", 2, 2, step_set},
    {"let", 2, SIZE_MAX, step_let},
    {"begin", 1, SIZE_MAX, step_begin},
};

static enum outcome step(struct locals *locals) {
  struct value form = locals->form;
  if (tag_of(form) == SYMBOL) {
    return finish(locals, *variable(form, locals->scope));
  }
  if (tag_of(form) != PAIR) return RESULT;

  const struct keyword *keyword = keywords;
  if (tag_of(car(form)) == SYMBOL) keyword += as_symbol(car(form))->keyword;
  size_t count = length(cdr(form));
  if (count < keyword->least || count > keyword->most) {
    fail_on("malformed", form);
  }
  return keyword->step(locals, cdr(form));
}

static struct value eval(struct value form, const struct locals *caller) {
  if (caller->depth == DEPTH_MAX) fail("the recursion is too deep");
  struct locals locals = {
      .form = form, .scope = caller->scope, .depth = caller->depth + 1};
  struct ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
  while (step(&locals) == TAIL) continue;
  ecru_frame_pop(&frame);
  return locals.form;
}

void define_keywords(void) {
  for (size_t i = 1; i < sizeof keywords / sizeof *keywords; i++) {
    as_symbol(intern(keywords[i].name))->keyword = (int)i;
  }
}

struct value evaluate(struct value form) {
  return eval(form, &(struct locals){0});
}
