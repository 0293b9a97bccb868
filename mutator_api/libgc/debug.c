/* The functions that <gc/gc.h> calls under GC_DEBUG. Their objects are plain
   ones, with no header and no check for overwrites. */
#include "mutator_api/libgc/allocation.h"
#include "mutator_api/libgc/freeing.h"
#include "mutator_api/libgc/runtimes/kinds.h"

/* A debugging function has the caller's file and line as further arguments,
   which the calling convention lets it leave undeclared. */
#define AS_PLAIN(name, plain, parameters, arguments) \
  EXPORT void *GC_debug_##name parameters { return GC_##plain arguments; }

#define ALLOCATOR(name, plain) AS_PLAIN(name, plain, (size_t size), (size))

ALLOCATOR(malloc, malloc)
ALLOCATOR(malloc_stubborn, malloc)
ALLOCATOR(malloc_replacement, malloc)
ALLOCATOR(malloc_ignore_off_page, malloc)
ALLOCATOR(malloc_atomic, malloc_atomic)
ALLOCATOR(malloc_atomic_ignore_off_page, malloc_atomic)
ALLOCATOR(malloc_uncollectable, malloc_uncollectable)
ALLOCATOR(malloc_atomic_uncollectable, malloc_atomic_uncollectable)
AS_PLAIN(generic_or_special_malloc, generic_malloc, (size_t size, int kind),
         (size, kind))
AS_PLAIN(gcj_malloc, gcj_malloc, (size_t size, void *table), (size, table))
AS_PLAIN(strdup, strdup, (const char *string), (string))
AS_PLAIN(strndup, strndup, (const char *string, size_t most), (string, most))
AS_PLAIN(realloc, realloc, (void *object, size_t size), (object, size))
EXPORT_ALIAS(GC_debug_realloc_replacement, GC_debug_realloc);

EXPORT void GC_debug_free(void *object) { GC_free(object); }

EXPORT size_t GC_debug_header_size;

EXPORT size_t GC_get_debug_header_size(void) { return 0; }
