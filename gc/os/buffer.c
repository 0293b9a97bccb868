#include "gc/os/buffer.h"

#include <string.h>

#include "gc/os/memory.h"

void *buffer_extend(struct buffer *buffer, size_t bytes) {
  if (!buffer->start || bytes > buffer->capacity - buffer->size) {
    size_t capacity = round_up(
        max_u64(buffer->size + bytes + 1, 2 * buffer->capacity), 16 * KIB);
    void *start = bytes < SIZE_MAX / 2 ? os_map(capacity) : NULL;
    if (!start) {
      buffer->failed = true;
      return NULL;
    }
    if (buffer->start) memcpy(start, buffer->start, buffer->size);
    os_unmap(buffer->start, buffer->capacity);
    buffer->start = start;
    buffer->capacity = capacity;
  }
  buffer->size += bytes;
  return (char *)buffer->start + buffer->size - bytes;
}

bool buffer_append(struct buffer *buffer, const void *data, size_t bytes) {
  void *end = buffer_extend(buffer, bytes);
  if (end && bytes) memcpy(end, data, bytes);
  return end != NULL;
}

void buffer_clear(struct buffer *buffer) {
  os_unmap(buffer->start, buffer->capacity);
  *buffer = (struct buffer){0};
}
