/* Stores that cannot put a pointer into a collected object. The code for them
   must not mention Ecru. */
#include <stddef.h>
#include <string.h>

struct object {
  void *pointer;
  double number;
  long count;
  int flags;
};

void *global;
_Thread_local void *own;

void use(void *address);

void to_the_stack(void *pointer, size_t index) {
  void *array[8];
  array[index] = pointer;
  use(array);
}

void structure_to_the_stack(const struct object *object) {
  struct object copy = *object;
  use(&copy);
}

void to_static_data(void *pointer) { global = own = pointer; }

void constants(struct object *object) {
  object->pointer = NULL;
  object->count = 42;
  object[1].pointer = &global;
  object[2].pointer = "text";
}

void addresses_of_variables(struct object *object) {
  int local;
  object->pointer = &local;
  use(object);
  object->pointer = NULL;
}

void floats(double *to, const double *from, size_t count) {
  for (size_t i = 0; i < count; i++) to[i] = from[i] * 2;
}

void copied_float(struct object *to, const struct object *from) {
  to->number = from->number;
}

void narrow_integers(struct object *object, int flags) {
  object->flags = flags;
  object->count = flags;
}

void integers(int *to, const int *from, size_t count) {
  for (size_t i = 0; i < count; i++) to[i] += from[i];
}

void constant_text(char *to) { memcpy(to, "more than one word", 19); }
