#include "gc/base/image.h"

#include <errno.h>
#include <link.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include "gc/base/os.h"
#include "gc/base/sanitizer.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
extern void *__libc_stack_end;
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Less than glibc's struct pthread on any port, and enough to reach its keys
   and the thread's result. */
#define DESCRIPTOR_BYTES 1664

#define BATCH_RANGES 32

struct call {
  void (*fn)(void *);
  void *arg;
};

static int call_once(struct dl_phdr_info *object, size_t size, void *data) {
  (void)object;
  (void)size;
  struct call *call = data;
  call->fn(call->arg);
  return 1;
}

static int read_loads(struct dl_phdr_info *object, size_t size, void *loads) {
  (void)size;
  *(uint64_t *)loads = object->dlpi_adds;
  return 1;
}

static uint64_t loads_at_start;

__attribute__((constructor(101))) static void count_loads(void) {
  dl_iterate_phdr(read_loads, &loads_at_start);
}

/* To report a race, ThreadSanitizer takes the loader's lock while it holds up
   other threads at their next atomic or lock. Under it no work is done with the
   loader's lock held, for as long as there is nothing that dlclose could
   unmap. */
static bool must_avoid_loader_lock(void) {
  uint64_t loads = 0;
  return sanitizer_watches_threads() && dl_iterate_phdr(read_loads, &loads) &&
         loads == loads_at_start;
}

void image_call_frozen(void (*fn)(void *arg), void *arg) {
  if (must_avoid_loader_lock()) {
    fn(arg);
  } else {
    dl_iterate_phdr(call_once, &(struct call){fn, arg});
  }
}

static struct range extent(const struct dl_phdr_info *object,
                           const ElfW(Phdr) * header) {
  uintptr_t start = object->dlpi_addr + header->p_vaddr;
  return (struct range){start, start + header->p_memsz};
}

static const ElfW(Phdr) *
    find_header(const struct dl_phdr_info *object, uint32_t type) {
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    if (object->dlpi_phdr[i].p_type == type) return &object->dlpi_phdr[i];
  }
  return NULL;
}

struct static_visit {
  image_visitor *visit;
  void *context;
};

static int visit_data(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size;
  const struct static_visit *visit = data;
  const ElfW(Phdr) *relro = find_header(object, PT_GNU_RELRO);
  struct range constant = relro ? extent(object, relro) : (struct range){0, 0};
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr) *header = &object->dlpi_phdr[i];
    if (header->p_type != PT_LOAD || !(header->p_flags & PF_W)) continue;
    struct range range = extent(object, header);
    if (constant.start <= range.start && range.start < constant.end) {
      range.start = constant.end;
    }
    if (range.start < range.end) {
      visit->visit(visit->context, range,
                   *object->dlpi_name ? object->dlpi_name : "the program");
    }
  }
  return 0;
}

/* The ranges numbered from `first`, of the `count` that there are. */
struct batch {
  size_t first;
  size_t count;
  struct range ranges[BATCH_RANGES];
  const char *names[BATCH_RANGES];
};

static void add_to_batch(void *context, struct range range, const char *name) {
  struct batch *batch = context;
  size_t index = batch->count++ - batch->first;
  if (index >= BATCH_RANGES) return;
  batch->ranges[index] = range;
  batch->names[index] = name;
}

/* Returns false, perhaps half way, if the loader's lock is needed after all. */
static bool visit_unlocked(image_visitor *visit, void *context) {
  struct batch batch = {0};
  do {
    batch.count = 0;
    dl_iterate_phdr(visit_data, &(struct static_visit){add_to_batch, &batch});
    if (!must_avoid_loader_lock()) return false;
    size_t count = min_u64(excess(batch.count, batch.first), BATCH_RANGES);
    for (size_t i = 0; i < count; i++) {
      visit(context, batch.ranges[i], batch.names[i]);
    }
    batch.first += BATCH_RANGES;
  } while (batch.first < batch.count);
  return true;
}

void image_visit_static_data(image_visitor *visit, void *context) {
  if (!sanitizer_watches_threads() || !visit_unlocked(visit, context)) {
    dl_iterate_phdr(visit_data, &(struct static_visit){visit, context});
  }
}

/* glibc lays the blocks of the objects that were loaded at the start side by
   side next to the descriptor. A block that is not adjacent to those found so
   far was allocated on its own, and may be freed. */
static int add_locals(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size;
  struct range *locals = data;
  const ElfW(Phdr) *header = find_header(object, PT_TLS);
  uintptr_t start = (uintptr_t)object->dlpi_tls_data;
  if (!header || !start) return 0;
  uintptr_t end = start + header->p_memsz;
  size_t gap = excess(start, locals->end) + excess(locals->start, end);
  if (gap < header->p_align + 4 * KIB) {
    *locals = (struct range){min_u64(locals->start, start),
                             max_u64(locals->end, end)};
  }
  return 0;
}

struct range image_thread_locals(void) {
  struct range locals = image_thread_descriptor();
  dl_iterate_phdr(add_locals, &locals);
  return locals;
}

struct range image_thread_descriptor(void) {
  uintptr_t start = (uintptr_t)pthread_self();
  return (struct range){start, start + DESCRIPTOR_BYTES};
}

bool image_stack(struct range *stack) {
  pthread_attr_t attributes;
  int error = pthread_getattr_np(pthread_self(), &attributes);
  if (!error) {
    void *start;
    size_t bytes;
    pthread_attr_getstack(&attributes, &start, &bytes);
    pthread_attr_destroy(&attributes);
    *stack = (struct range){(uintptr_t)start, (uintptr_t)start + bytes};
    return true;
  }
  /* For the first thread glibc reads /proc, which a chroot may lack. */
  struct rlimit limit;
  if (error == ENOMEM || os_thread_id() != getpid() ||
      getrlimit(RLIMIT_STACK, &limit)) {
    return false;
  }
  uintptr_t end = (uintptr_t)__libc_stack_end;
  *stack = (struct range){end - min_u64(limit.rlim_cur, 4 * GIB), end};
  return true;
}
