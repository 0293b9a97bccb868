#include "gc/host/image.h"

#include <unistd.h>

#include "gc/host/loader_lock.h"
#include "gc/os/sanitizer.h"
#include "gc/os/thread.h"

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
   other threads at their next atomic or lock. Working with that lock held could
   then deadlock. So under ThreadSanitizer the lock is avoided, which is safe
   until the first dlopen: before that, dlclose has nothing to unmap. */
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

struct range image_extent(const struct dl_phdr_info *object) {
  struct range whole = {UINTPTR_MAX, 0};
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    if (object->dlpi_phdr[i].p_type != PT_LOAD) continue;
    struct range segment = extent(object, &object->dlpi_phdr[i]);
    whole = (struct range){min_u64(whole.start, segment.start),
                           max_u64(whole.end, segment.end)};
  }
  return whole;
}

const ElfW(Phdr) *
    image_find_header(const struct dl_phdr_info *object, uint32_t type) {
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    if (object->dlpi_phdr[i].p_type == type) return &object->dlpi_phdr[i];
  }
  return NULL;
}

/* In the child of a fork: the name of an object that another thread had
   unmapped, but not yet taken off the loader's list. */
static const char *half_closed;

struct object_visit {
  image_object_visitor *visit;
  void *data;
};

static int visit_if_open(struct dl_phdr_info *object, size_t size, void *data) {
  const struct object_visit *visit = data;
  return object->dlpi_name == half_closed
             ? 0
             : visit->visit(object, size, visit->data);
}

void image_for_each_object(image_object_visitor *visit, void *data) {
  dl_iterate_phdr(visit_if_open, &(struct object_visit){visit, data});
}

struct static_visit {
  image_visitor *visit;
  void *context;
};

static int visit_data(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size;
  const struct static_visit *visit = data;
  const ElfW(Phdr) *relro = image_find_header(object, PT_GNU_RELRO);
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
    image_for_each_object(visit_data,
                          &(struct static_visit){add_to_batch, &batch});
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
    image_for_each_object(visit_data, &(struct static_visit){visit, context});
  }
}

static int note_if_unmapped(struct dl_phdr_info *object, size_t size,
                            void *unused) {
  (void)size;
  (void)unused;
  uintptr_t page = round_down((uintptr_t)object->dlpi_phdr, getpagesize());
  if (!os_is_mapped(page, 1)) half_closed = object->dlpi_name;
  return 0;
}

void image_after_fork(void) {
  if (loader_lock_reset()) dl_iterate_phdr(note_if_unmapped, NULL);
}
