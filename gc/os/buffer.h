/* An array of bytes that grows. Its memory comes straight from mmap, so that no
   root scan sees it, and so that it can grow while a stopped thread holds
   malloc's lock. A buffer that is all zero is empty. */
#ifndef ECRU_GC_OS_BUFFER_H
#define ECRU_GC_OS_BUFFER_H

#include <stdbool.h>
#include <stddef.h>

struct buffer {
  void *start; /* it moves as the buffer grows */
  size_t size;
  size_t capacity;
  bool failed; /* memory has run out at some time */
};

/* Adds `bytes` to the end, and returns where; NULL if memory ran out. */
void *buffer_extend(struct buffer *buffer, size_t bytes);

/* Adds a copy. False if memory ran out. */
bool buffer_append(struct buffer *buffer, const void *data, size_t bytes);

/* Empties the buffer, and frees its memory. */
void buffer_clear(struct buffer *buffer);

/* For a buffer that holds elements of one type. */
#define buffer_count(buffer, type) ((buffer)->size / sizeof(type))

#endif
