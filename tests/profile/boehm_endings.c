/* Ways for a profiled Boehm program to end. The argument chooses one. */
#include <gc/gc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void fail(void *object, void *data) {
  (void)object;
  (void)data;
  _exit(1);
}

static void allocate_more(void) {
  if (!GC_MALLOC(100000)) _exit(1);
}

static void exit_at_once(GC_EventType event) {
  (void)event;
  exit(0);
}

int main(int count, char **arguments) {
  /* It runs after Ecru's, which is registered later. */
  if (count != 2 ||
      (!strcmp(arguments[1], "finalizers") && atexit(allocate_more)))
    return 1;
  GC_INIT();
  if (!strcmp(arguments[1], "callback")) {
    GC_set_on_collection_event(exit_at_once);
    GC_gcollect();
    return 1;
  }
  for (int i = 0; i < 100; i++) {
    GC_REGISTER_FINALIZER(GC_MALLOC(16), fail, NULL, NULL, NULL);
  }
  return 0;
}
