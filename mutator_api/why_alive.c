/* The question why an object is alive. */
#include "gc/cycle/explain.h"
#include "gc/runtime/collector.h"
#include "mutator_api/ecru.h"
#include "mutator_api/runtime.h"

struct inquiry {
  const void *object;
  struct text text;
};

static void explain(struct collector *collector, void *arg) {
  struct inquiry *inquiry = arg;
  explain_why_alive(&collector->cycle, (uintptr_t)inquiry->object,
                    &inquiry->text);
}

size_t ecru_why_alive(const void *object, char *buffer, size_t size) {
  struct inquiry inquiry = {object, text_in(buffer, size)};
  if (!runtime_call(explain, &inquiry)) {
    text_add(&inquiry.text, "there is no memory to start the collector\n");
  }
  return inquiry.text.length;
}
