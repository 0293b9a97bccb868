/* The words of some text files. This is plain C: it does not use Ecru. */
#ifndef ECRU_EXAMPLES_CORPUS_H
#define ECRU_EXAMPLES_CORPUS_H

#include <stddef.h>

struct tally {
  const char *word;
  size_t count;
};

/* A word is a run of letters, kept as lower-case UTF-8. */
struct corpus {
  char *text; /* every word in order, each ended by a NUL */
  size_t bytes;
  size_t words;
  size_t files;
  size_t skipped_files;
  struct tally *tallies; /* one for each distinct word, counted by sorting */
  size_t distinct;
};

/* Reads the files and directories of a NULL-terminated list. Text is UTF-8, or
   UTF-16 or UTF-32 with a byte-order mark; other files are skipped. Within a
   directory, so are symbolic links and .git. Exits with a message if a listed
   path cannot be read or no word is found. */
struct corpus corpus_read(char *const *paths);

void corpus_free(struct corpus *corpus);

#endif
