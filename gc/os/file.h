/* The system calls for files. None is a cancellation point. */
#ifndef ECRU_GC_OS_FILE_H
#define ECRU_GC_OS_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

/* As a position: write at the descriptor's current offset. */
#define OWN_POSITION (-1)

/* Writes all of a buffer. Returns 0 or an errno value. A closed pipe or the
   file size limit raises no signal. */
int os_write(int fd, const void *buffer, size_t bytes, int64_t position);

/* As fstat, but unseen by ThreadSanitizer, for which it would race with the
   program's closing of that number. False if it fails. */
bool os_status(int fd, struct stat *status);

/* Reads the start of a file as a string. False if it cannot be read. */
bool os_read_file(const char *path, char *buffer, size_t size);

/* Calls `visit` on each line of a file that fits in `buffer`, without its
   newline. A file that cannot be read has no lines. */
void os_read_lines(const char *path, char *buffer, size_t size,
                   void (*visit)(void *arg, const char *line), void *arg);

#endif
