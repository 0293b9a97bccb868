/* The system calls for files. None is a cancellation point. */
#ifndef ECRU_GC_BASE_FILE_H
#define ECRU_GC_BASE_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Writes all of a buffer. Returns 0 or an errno value. */
int os_write(int fd, const void *buffer, size_t bytes);

/* Reads the start of a file as a string. False if it cannot be read. */
bool os_read_file(const char *path, char *buffer, size_t size);

/* Calls `visit` on each line of a file that fits in `buffer`, without its
   newline. A file that cannot be read has no lines. */
void os_read_lines(const char *path, char *buffer, size_t size,
                   void (*visit)(void *arg, const char *line), void *arg);

/* These return 0 or an errno value. */

/* Opens a file for writing, empty. Does not wait for a pipe to get a reader. */
int os_create(const char *path, int *fd, bool *regular);

/* As os_write, but a closed pipe or the file size limit raises no signal. */
int os_write_quietly(int fd, const void *buffer, size_t bytes);

int os_seek(int fd, uint64_t position);
int os_truncate(int fd, uint64_t length);
int os_close(int fd);

#endif
