/* No interface gives another thread's variables. This finds them as a debugger
   does, by the symbols that glibc exports for libthread_db. Another thread owns
   that memory, so it is read as roots are. */
#include "gc/host/thread_locals.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>

#include "gc/base/common.h"
#include "gc/host/image.h"

/* Less than glibc's struct pthread on any port, and enough to reach its keys
   and the thread's result. */
#define DESCRIPTOR_BYTES 1664

/* A block has 32 keys, each a sequence number and a value. */
#define KEY_BLOCK_BYTES (32 * 2 * WORD)
#define KEY_BLOCKS 32

/* A DTV is an array of these, indexed by module. Entry 0 holds the generation
   of the list of modules that the thread has caught up with, and entry -1 the
   length. */
struct dtv_entry {
  uintptr_t block;
  uintptr_t allocation; /* 0 if there is no block, or it is static */
};

#define MOST_MODULES 65536

/* The loader's list of the generations in which each module last changed. */
struct module_list {
  size_t length;
  const struct module_list *next;
  struct {
    size_t generation;
    const void *library;
  } modules[];
};

/* All zero in a static program. Constant after look_up_glibc. */
static struct {
  size_t static_bytes;
  size_t descriptor_bytes;
  uintptr_t module_list_slot;
} glibc;

static void look_up_glibc(void) {
  void (*static_info)(size_t *, size_t *) = (void (*)(size_t *, size_t *))dlsym(
      RTLD_DEFAULT, "_dl_get_tls_static_info");
  const uint32_t *descriptor_bytes =
      dlsym(RTLD_DEFAULT, "_thread_db_sizeof_pthread");
  const char *loader = dlsym(RTLD_DEFAULT, "_rtld_global");
  /* A field is described by its bits, its count and its offset. */
  const uint32_t *list_field =
      dlsym(RTLD_DEFAULT, "_thread_db_rtld_global__dl_tls_dtv_slotinfo_list");
  if (static_info && descriptor_bytes && loader && list_field) {
    size_t alignment;
    static_info(&glibc.static_bytes, &alignment);
    glibc.descriptor_bytes = *descriptor_bytes;
    glibc.module_list_slot = (uintptr_t)loader + list_field[2];
  } else {
    dlerror(); /* the failure is not the program's */
  }
}

/* Done at load. Later, dlsym might wait for a dlopen whose constructors are
   waiting for the very thread that is attaching. */
__attribute__((constructor(101))) static void learn_layout(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, look_up_glibc);
}

struct range thread_locals_descriptor(void) {
  uintptr_t start = (uintptr_t)pthread_self();
  return (struct range){start, start + DESCRIPTOR_BYTES};
}

/* Where glibc does not tell the size of static TLS: it is the blocks that lie
   side by side next to the descriptor. */
static int add_if_adjacent(struct dl_phdr_info *object, size_t size,
                           void *data) {
  (void)size;
  struct range *fixed = data;
  const ElfW(Phdr) *header = image_find_header(object, PT_TLS);
  uintptr_t start = (uintptr_t)object->dlpi_tls_data;
  if (!header || !start) return 0;
  uintptr_t end = start + header->p_memsz;
  size_t gap = excess(start, fixed->end) + excess(fixed->start, end);
  if (gap < header->p_align + 4 * KIB) {
    *fixed =
        (struct range){min_u64(fixed->start, start), max_u64(fixed->end, end)};
  }
  return 0;
}

/* Finds the descriptor's array of pointers to blocks of keys. It directly
   follows the first block, and its first element points to that block. */
static struct range find_key_blocks(struct range descriptor) {
  for (uintptr_t at = descriptor.start + KEY_BLOCK_BYTES; at < descriptor.end;
       at += WORD) {
    if (conservative_read(at) == at - KEY_BLOCK_BYTES) {
      return (struct range){at + WORD, at + KEY_BLOCKS * WORD};
    }
  }
  return (struct range){0, 0};
}

#define read_word(object) conservative_read((uintptr_t)(&(object)))

static const struct dtv_entry *dtv_of(const struct thread_locals *locals) {
  return (const struct dtv_entry *)conservative_read(locals->dtv_slot);
}

struct thread_locals thread_locals_find(void) {
  learn_layout();
  struct range descriptor = thread_locals_descriptor();
  struct thread_locals locals = {descriptor, find_key_blocks(descriptor), 0, 0};
  if (!glibc.static_bytes) {
    dl_iterate_phdr(add_if_adjacent, &locals.fixed);
    return locals;
  }
  uintptr_t end = descriptor.start + glibc.descriptor_bytes;
#ifdef __x86_64__
  locals.fixed = (struct range){end - glibc.static_bytes, end};
  locals.dtv_slot = descriptor.start + WORD;
#else
  locals.fixed.end = end + glibc.static_bytes;
  locals.dtv_slot = end;
#endif
  locals.first_block = read_word(dtv_of(&locals)[1].block);
  return locals;
}

void thread_locals_visit_keys(const struct thread_locals *locals,
                              range_visitor *visit, void *context) {
  struct range slots = locals->key_blocks;
  const struct range anywhere = {1, UINTPTR_MAX};
  for (uintptr_t block; (block = conservative_next(&slots, anywhere));) {
    visit(context, (struct range){block, block + KEY_BLOCK_BYTES});
  }
}

static size_t generation_of(size_t module) {
  for (const struct module_list *list =
           (const void *)conservative_read(glibc.module_list_slot);
       list; list = (const void *)read_word(list->next)) {
    size_t length = read_word(list->length);
    if (module < length) {
      /* A library that is still being loaded has its number, but no entry. */
      return read_word(list->modules[module].library)
                 ? read_word(list->modules[module].generation)
                 : SIZE_MAX;
    }
    module -= length;
  }
  return SIZE_MAX;
}

struct dtv_visit {
  const struct thread_locals *locals;
  const struct dtv_entry *dtv;
  size_t length;
  range_visitor *visit;
  void *context;
};

/* glibc moves a DTV with realloc, so for a moment the thread points to freed
   memory. Freeing or reusing that overwrites its start. */
static bool is_whole(const struct dtv_visit *visit) {
  atomic_thread_fence(memory_order_acquire);
  return visit->length - 1 < MOST_MODULES &&
         read_word(visit->dtv[-1].block) == visit->length &&
         read_word(visit->dtv[1].block) == visit->locals->first_block &&
         dtv_of(visit->locals) == visit->dtv;
}

static int visit_block(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size;
  const struct dtv_visit *visit = data;
  size_t module = object->dlpi_tls_modid;
  if (!module || module > visit->length) return 0;
  /* In an older generation, the entry is of a library that has been closed. */
  if (read_word(visit->dtv[0].block) < generation_of(module)) return 0;
  atomic_thread_fence(memory_order_acquire);
  if (!read_word(visit->dtv[module].allocation)) return 0;
  uintptr_t block = read_word(visit->dtv[module].block);
  if (block != UINTPTR_MAX && is_whole(visit)) {
    size_t bytes = image_find_header(object, PT_TLS)->p_memsz;
    visit->visit(visit->context, (struct range){block, block + bytes});
  }
  return 0;
}

bool thread_locals_visit_dynamic(const struct thread_locals *locals,
                                 range_visitor *visit, void *context) {
  if (!locals->dtv_slot) return true;
  const struct dtv_entry *dtv = dtv_of(locals);
  struct dtv_visit walk = {locals, dtv, read_word(dtv[-1].block), visit,
                           context};
  if (!is_whole(&walk)) return false;
  for (size_t module = 1; module <= walk.length; module++) {
    if (!read_word(dtv[module].allocation)) continue;
    image_for_each_object(visit_block, &walk);
    break;
  }
  return is_whole(&walk);
}
