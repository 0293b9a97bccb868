/* C++'s operators new and delete, by their mangled names. */
#include "mutator_api/compiler/blocks.h"
#include "mutator_api/compiler/replacements/replace.h"

typedef void new_handler(void);

DECLARE_ORIGINAL(new_handler *, _ZSt15get_new_handlerv, void);
DECLARE_ORIGINAL(_Noreturn void, _ZSt17__throw_bad_allocv, void);

static void *try_new(size_t size, size_t alignment) {
  return alignment <= ECRU_ABI_GRANULE
             ? ecru_alloc(block_padded(size))
             : ecru_alloc_aligned(alignment, block_padded(size));
}

__attribute__((noinline)) void *ecru_cc_retry_new(size_t size,
                                                  size_t alignment) {
  for (;;) {
    new_handler *handler = ORIGINAL(_ZSt15get_new_handlerv)();
    if (!handler) ORIGINAL(_ZSt17__throw_bad_allocv)();
    handler();
    void *block = try_new(size, alignment);
    if (block) return block;
  }
}

static void *new_or_throw(size_t size, size_t alignment) {
  void *block = try_new(size, alignment);
  return __builtin_expect(block != NULL, 1)
             ? block
             : ecru_cc_retry_new(size, alignment);
}

#define NEW(prefix)                                                          \
  void *MALLOC_FOR(prefix)(size_t size) { return new_or_throw(size, 1); }    \
  void *MALLOC_FOR(prefix##St11align_val_t)(size_t size, size_t alignment) { \
    return new_or_throw(size, alignment);                                    \
  }                                                                          \
  void *MALLOC_FOR(prefix##RKSt9nothrow_t)(size_t size, const void *tag) {   \
    (void)tag;                                                               \
    return try_new(size, 1);                                                 \
  }                                                                          \
  void *MALLOC_FOR(prefix##St11align_val_tRKSt9nothrow_t)(                   \
      size_t size, size_t alignment, const void *tag) {                      \
    (void)tag;                                                               \
    return try_new(size, alignment);                                         \
  }

NEW(_Znwm)
NEW(_Znam)

/* `parameters` and `arguments` are those after the pointer. */
#define DELETE(symbol, parameters, arguments)                    \
  DECLARE_ORIGINAL(void, symbol, void *SPLICE parameters);       \
  void MALLOC_FOR(symbol)(void *pointer SPLICE parameters) {     \
    if (__builtin_expect(!may_need_freeing(pointer), 1)) return; \
    if (is_collected(pointer)) {                                 \
      block_free(pointer);                                       \
    } else {                                                     \
      ORIGINAL(symbol)(pointer SPLICE arguments);                \
    }                                                            \
  }

#define DELETES(prefix)                                                \
  DELETE(prefix, (), ())                                               \
  DELETE(prefix##m, (, size_t size), (, size))                         \
  DELETE(prefix##RKSt9nothrow_t, (, const void *tag), (, tag))         \
  DELETE(prefix##St11align_val_t, (, size_t alignment), (, alignment)) \
  DELETE(prefix##mSt11align_val_t, (, size_t size, size_t alignment),  \
         (, size, alignment))                                          \
  DELETE(prefix##St11align_val_tRKSt9nothrow_t,                        \
         (, size_t alignment, const void *tag), (, alignment, tag))

DELETES(_ZdlPv)
DELETES(_ZdaPv)
