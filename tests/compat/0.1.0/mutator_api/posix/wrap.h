/* Given --wrap=name, the linker sends a program's calls of `name` to
   __wrap_name, and resolves __real_name to the original. */
#ifndef ECRU_MUTATOR_API_POSIX_WRAP_H
#define ECRU_MUTATOR_API_POSIX_WRAP_H

#include <ecru.h>

/* Declares both with the original's type, which the compiler then checks. */
#define WRAPPED(name)             \
  __typeof__(name) __wrap_##name; \
  __typeof__(name) __real_##name __attribute__((visibility("default")))

/* Applies `f` to each parameter type and its position from the end. */
#define EACH1(f, type) f(type, 1)
#define EACH2(f, type, ...) f(type, 2), EACH1(f, __VA_ARGS__)
#define EACH3(f, type, ...) f(type, 3), EACH2(f, __VA_ARGS__)
#define EACH4(f, type, ...) f(type, 4), EACH3(f, __VA_ARGS__)
#define EACH5(f, type, ...) f(type, 5), EACH4(f, __VA_ARGS__)
#define EACH6(f, type, ...) f(type, 6), EACH5(f, __VA_ARGS__)
#define EACH7(f, type, ...) f(type, 7), EACH6(f, __VA_ARGS__)
#define EIGHTH(a, b, c, d, e, f, g, h, ...) h
#define EACH(f, ...)                                                     \
  EIGHTH(__VA_ARGS__, EACH7, EACH6, EACH5, EACH4, EACH3, EACH2, EACH1, ) \
  (f, __VA_ARGS__)

#define PARAMETER(type, n) type a##n
#define ADDRESS(type, n) [n] = (void *)&a##n
#define ARGUMENT(type, n) *(type *)slots[n]

/* Defines `function` as the original `name`, run inside ecru_call_blocking.
   Slot 0 points to the result, and the others to the arguments. Those lie in a
   frame that is scanned meanwhile, so a collected buffer stays alive. */
#define DEFINE_BLOCKED(function, result_type, name, ...)                   \
  static void *call_##name(void *arg) {                                    \
    void **slots = arg;                                                    \
    *(result_type *)slots[0] = __real_##name(EACH(ARGUMENT, __VA_ARGS__)); \
    return NULL;                                                           \
  }                                                                        \
  result_type function(EACH(PARAMETER, __VA_ARGS__)) {                     \
    result_type result;                                                    \
    ecru_call_blocking(call_##name,                                        \
                       (void *[]){&result, EACH(ADDRESS, __VA_ARGS__)});   \
    return result;                                                         \
  }

/* A call that always counts as blocking. */
#define BLOCKING(result_type, name, ...) \
  WRAPPED(name);                         \
  DEFINE_BLOCKED(__wrap_##name, result_type, name, __VA_ARGS__)

#endif
