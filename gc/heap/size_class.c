#include "gc/heap/size_class.h"

#include "gc/heap/arena.h"

uint32_t size_class_pages(unsigned size_class) {
  size_t cell = size_class_bytes(size_class);
  uint32_t pages = 1;
  while (pages * PAGE % cell > pages * PAGE / 16) pages++;
  return pages;
}
