/* A file or pipe that Ecru writes to for as long as it runs. If the program
   closes its descriptor, a regular file is opened again. No function is a
   cancellation point or raises a signal. */
#ifndef ECRU_GC_OS_OUTPUT_H
#define ECRU_GC_OS_OUTPUT_H

#include <linux/limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gc/os/descriptor.h"

struct output {
  struct descriptor descriptor;
  bool regular;
  uint64_t size;       /* as the last whole write left it */
  char path[PATH_MAX]; /* absolute; empty if it cannot be had */
};

/* These return 0 or an errno value. */

/* Opens a file for writing, empty. Does not wait for a pipe to get a reader. */
int output_create(struct output *output, const char *path);

/* Only a regular file uses `position`. EBADF means that the program has closed
   the descriptor, and that the file cannot be opened again. */
int output_write(struct output *output, const void *buffer, size_t bytes,
                 uint64_t position);

int output_truncate(struct output *output, uint64_t size);

void output_close(struct output *output);

#endif
