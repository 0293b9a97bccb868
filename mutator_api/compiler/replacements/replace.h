/* Replacements for functions of libc, libatomic and libstdc++, whose own code
   has no barriers. They are compiled to bitcode, which the plugin links into a
   module before it optimises. Their stores then get barriers like any other.

   The plugin goes by the names that these macros make. It leaves a function
   alone that the module defines, or declares with other parameters. */
#ifndef ECRU_MUTATOR_API_COMPILER_REPLACEMENTS_REPLACE_H
#define ECRU_MUTATOR_API_COMPILER_REPLACEMENTS_REPLACE_H

#include "mutator_api/compiler/support/support.h"

/* Takes the place of `symbol`: always, or with --ecru-malloc. */
#define FOR(symbol) ecru_cc_for_##symbol
#define MALLOC_FOR(symbol) ecru_cc_malloc_for_##symbol

/* Declares ORIGINAL(symbol), for one that no C header has under that name. */
#define DECLARE_ORIGINAL(result, symbol, ...) \
  result ORIGINAL(symbol)(__VA_ARGS__) __asm__(#symbol)
#define ORIGINAL(symbol) original_##symbol

/* Takes the parentheses off a macro's argument. */
#define SPLICE(...) __VA_ARGS__

/* --ecru-check inlines a replacement, to report its stores at the caller's
   line. That must include those of its helpers. */
#define HELPER __attribute__((always_inline)) static inline

static inline bool is_collected(const void *pointer) {
  return ecru_abi_in_space((uintptr_t)pointer);
}

#endif
