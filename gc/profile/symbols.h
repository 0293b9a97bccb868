/* The names of functions and variables, read from the files of the loaded
   objects. Only demangling calls malloc, and looking up takes no lock. */
#ifndef ECRU_GC_PROFILE_SYMBOLS_H
#define ECRU_GC_PROFILE_SYMBOLS_H

#include <limits.h>

#include "gc/base/conservative.h"
#include "gc/base/text.h"
#include "gc/os/buffer.h"

/* The program, or a shared library. */
struct module {
  struct range extent;
  uintptr_t bias; /* what is added to the addresses in its file */

  struct range code;
  uint64_t code_offset; /* in the file */

  struct range locals; /* the loading thread's block of TLS; may be empty */

  char path[PATH_MAX];
  char build_id[2 * 64 + 1]; /* in hexadecimal */

  bool has_all_names;    /* the static ones too */
  struct buffer symbols; /* of Elf64_Sym, by address, with the TLS last */
  struct buffer names;
};

/* All zero is empty. */
struct symbols {
  struct buffer modules; /* the program first */
};

/* An object whose file cannot be read has no names. */
void symbols_load(struct symbols *symbols);
void symbols_free(struct symbols *symbols);

static inline size_t symbols_module_count(const struct symbols *symbols) {
  return buffer_count(&symbols->modules, struct module);
}

static inline const struct module *symbols_modules(
    const struct symbols *symbols) {
  return symbols->modules.start;
}

struct symbol {
  const struct module *module; /* NULL if the address is in none */
  struct slice name;           /* empty if it has none */
  uintptr_t start;             /* 0 if it has no name */
};

/* The function or variable around an address. That may be one of the loading
   thread's thread-local variables. */
struct symbol symbols_find(const struct symbols *symbols, uintptr_t address);

/* Adds the name, or else one such as "libfoo.so+0x1234". */
void symbols_add_name(const struct symbols *symbols, uintptr_t address,
                      struct text *text);

/* Adds the functions of a call stack, as in "parse < handle < main". A pc of 0
   ends it. */
void symbols_add_calls(const struct symbols *symbols, const uintptr_t *pcs,
                       size_t depth, struct text *text);

/* Of a call stack, from the innermost call: how many are the allocator's. */
size_t symbols_count_allocator_calls(const struct symbols *symbols,
                                     const uintptr_t *pcs, size_t depth);

/* Adds text to a buffer, with the names of C++ in it made readable if the
   program has the means. This calls malloc. */
void symbols_demangle(struct slice text, struct buffer *buffer);

#endif
