/* Macros that define wrappers. A wrapper takes the place of a function of
   libc's, which is called the original. Each wrapper is compiled twice, because
   calls reach it in two ways.

   Given --wrap=name, the linker sends the calls of the objects that it links to
   __wrap_name, and resolves __real_name to the original.

   That misses the calls that shared libraries make. To catch those, the program
   itself defines `name`, and the wrappers are compiled with INTERPOSING: see
   dynamic/exports.h. */
#ifndef ECRU_MUTATOR_API_POSIX_WRAP_H
#define ECRU_MUTATOR_API_POSIX_WRAP_H

#include <ecru.h>

/* WRAPPED declares the wrapper and the original with the type that libc gives
   the function, so the compiler checks the wrapper's definition. */
#ifdef INTERPOSING
#include "mutator_api/posix/dynamic/attach.h"
#include "mutator_api/posix/dynamic/originals.h"
#define WRAPPER(name) ecru_posix_##name
#define ORIGINAL(name) \
  ((__typeof__(name) *)original_address(&ecru_posix_original_##name))
#define WRAPPED(name)             \
  __typeof__(name) WRAPPER(name); \
  DEFINE_ORIGINAL(name)
#define AFTER_AWAITING() ecru_posix_attach_if_early()
#else
#define WRAPPER(name) __wrap_##name
#define ORIGINAL(name) __real_##name
/* lld takes a function from libc.a only if something refers to its own name. */
#define WRAPPED(name)             \
  __asm__(".globl " #name);       \
  __typeof__(name) WRAPPER(name); \
  __typeof__(name) ORIGINAL(name) __attribute__((visibility("default")))
#define AFTER_AWAITING() (void)0
#endif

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

#define NAME(type, n) a##n
#define PARAMETER(type, n) type a##n
#define ADDRESS(type, n) [n] = (void *)&a##n
#define ARGUMENT(type, n) *(type *)slots[n]

/* Defines blocked_name as the original, run inside ecru_call_blocking. Slot 0
   points to the result, and the others to the arguments. Those lie in a frame
   that is scanned meanwhile, so a collected buffer stays alive. */
#define DEFINE_BLOCKED(result_type, name, ...)                              \
  static void *call_##name(void *arg) {                                     \
    void **slots = arg;                                                     \
    *(result_type *)slots[0] = ORIGINAL(name)(EACH(ARGUMENT, __VA_ARGS__)); \
    return NULL;                                                            \
  }                                                                         \
  static result_type blocked_##name(EACH(PARAMETER, __VA_ARGS__)) {         \
    result_type result;                                                     \
    ecru_call_blocking(call_##name,                                         \
                       (void *[]){&result, EACH(ADDRESS, __VA_ARGS__)});    \
    return result;                                                          \
  }

#define BLOCKING_THEN(afterwards, result_type, name, ...)         \
  WRAPPED(name);                                                  \
  DEFINE_BLOCKED(result_type, name, __VA_ARGS__)                  \
  result_type WRAPPER(name)(EACH(PARAMETER, __VA_ARGS__)) {       \
    result_type result = blocked_##name(EACH(NAME, __VA_ARGS__)); \
    afterwards;                                                   \
    return result;                                                \
  }

/* A call that always counts as blocking. */
#define BLOCKING(...) BLOCKING_THEN((void)0, __VA_ARGS__)

/* The same, for a call in which an idle thread waits for work. Afterwards it
   attaches a thread that started too early to attach: see dynamic/attach.h. */
#define AWAITING(...) BLOCKING_THEN(AFTER_AWAITING(), __VA_ARGS__)

/* ThreadSanitizer checks the order of locks only in calls that may wait, so
   under it there is no first attempt. */
__attribute__((weak, visibility("default"))) void __tsan_acquire(void *address);

#define FIRST(first, ...) first
#define APPLY_TO_FIRST(function, ...) function(FIRST(__VA_ARGS__, ))

/* A call that takes a lock. It first tries `attempt`, which does not wait, and
   counts as blocking only if that returns `taken`. Any other result is the one
   that the call itself would give. */
#define CONTENDED(attempt, taken, name, ...)                                   \
  WRAPPED(name);                                                               \
  DEFINE_BLOCKED(int, name, __VA_ARGS__)                                       \
  int WRAPPER(name)(EACH(PARAMETER, __VA_ARGS__)) {                            \
    int error = __tsan_acquire                                                 \
                    ? (taken)                                                  \
                    : APPLY_TO_FIRST(attempt, EACH(NAME, __VA_ARGS__));        \
    return error == (taken) ? blocked_##name(EACH(NAME, __VA_ARGS__)) : error; \
  }

typedef const struct timespec *when;

#endif
