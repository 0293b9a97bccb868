#include "gc/host/loader_lock.h"

#include <link.h>
#include <pthread.h>

#include "gc/os/sanitizer.h"
#include "gc/os/thread.h"

/* NULL if it was not found, as in a static program. */
static pthread_mutex_t *loader_lock;

static int read_depth(struct dl_phdr_info *object, size_t size, void *mutex) {
  (void)object;
  (void)size;
  return (int)((pthread_mutex_t *)mutex)->__data.__count;
}

/* The lock has no symbol. It is the recursive mutex in the loader's data which
   this thread holds here, and holds once more inside a second call. */
static int search_loader(struct dl_phdr_info *object, size_t size, void *tid) {
  (void)size;
  if (object->dlpi_addr != _r_debug.r_ldbase || !*object->dlpi_name) return 0;
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr) *header = &object->dlpi_phdr[i];
    if (header->p_type != PT_LOAD || !(header->p_flags & PF_W)) continue;
    uintptr_t start = object->dlpi_addr + header->p_vaddr;
    for (uintptr_t at = round_up(start, _Alignof(pthread_mutex_t));
         at + sizeof(pthread_mutex_t) <= start + header->p_memsz;
         at += _Alignof(pthread_mutex_t)) {
      pthread_mutex_t *mutex = (pthread_mutex_t *)at;
      int depth = read_depth(NULL, 0, mutex);
      if (mutex->__data.__owner == *(int *)tid &&
          mutex->__data.__kind == PTHREAD_MUTEX_RECURSIVE &&
          dl_iterate_phdr(read_depth, mutex) == depth + 1) {
        loader_lock = mutex;
      }
    }
  }
  return 1;
}

__attribute__((constructor(101))) static void find_loader_lock(void) {
  dl_iterate_phdr(search_loader, &(int){os_thread_id()});
}

bool loader_lock_try_call(void (*fn)(void *), void *arg) {
  /* image.c says why it must not be held then. */
  if (sanitizer_watches_threads()) {
    fn(arg);
    return true;
  }
  if (!loader_lock || pthread_mutex_trylock(loader_lock)) return false;
  fn(arg);
  pthread_mutex_unlock(loader_lock);
  return true;
}

int loader_lock_owner(void) {
  if (!loader_lock) return 0;
  return __atomic_load_n(&loader_lock->__data.__owner, __ATOMIC_RELAXED);
}

bool loader_lock_reset(void) {
  if (!loader_lock || !loader_lock->__data.__lock) return false;
  *loader_lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
  return true;
}
