/* A cache of documents on uthash, utlist, utarray and utstring. */
#include <inttypes.h>
#include <stdio.h>
#include <utarray.h>
#include <uthash.h>
#include <utlist.h>
#include <utstring.h>

#include "random.h"

/* NOLINTBEGIN: the findings are in the libraries' macros */

struct document {
  char *name;
  UT_array *lines;
  UT_hash_handle hh;
  struct document *prev, *next; /* by last use */
};

static struct document *by_name, *by_use;

static int compare_lines(const void *first, const void *second) {
  return strcmp(*(char *const *)first, *(char *const *)second);
}

static int compare_names(struct document *first, struct document *second) {
  return strcmp(first->name, second->name);
}

static void drop(struct document *document) {
  HASH_DEL(by_name, document);
  DL_DELETE(by_use, document);
  utarray_free(document->lines);
  free(document->name);
  free(document);
}

static struct document *open_document(const char *name) {
  struct document *document;
  HASH_FIND_STR(by_name, name, document);
  if (document) {
    DL_DELETE(by_use, document);
  } else {
    document = calloc(1, sizeof *document);
    document->name = strdup(name);
    utarray_new(document->lines, &ut_str_icd);
    HASH_ADD_KEYPTR(hh, by_name, document->name, strlen(name), document);
  }
  DL_APPEND(by_use, document);
  if (HASH_COUNT(by_name) > 3000) drop(by_use);
  return document;
}

static void edit(UT_array *lines) {
  UT_string *line;
  utstring_new(line);
  for (unsigned words = random_below(20); words; words--) {
    utstring_printf(line, "%u ", random_below(100000));
  }
  char *text = utstring_body(line);
  unsigned place = random_below(utarray_len(lines) + 1);
  utarray_insert(lines, &text, place);
  utstring_free(line);
  if (!random_below(8)) utarray_sort(lines, compare_lines);
  if (utarray_len(lines) > 12) utarray_erase(lines, 2, 5);
}

static void print_digest(void) {
  uint64_t digest = 0;
  HASH_SORT(by_name, compare_names);
  for (struct document *at = by_name; at; at = at->hh.next) {
    digest = add_to_digest(digest, at->name);
    for (char **line = NULL; (line = utarray_next(at->lines, line));) {
      digest = add_to_digest(digest, *line);
    }
  }
  printf("%u %s %" PRIx64 "\n", HASH_COUNT(by_name), by_use->name, digest);
}

int main(void) {
  for (int step = 1; step <= 100000; step++) {
    char name[32];
    snprintf(name, sizeof name, "document %u", random_below(3500));
    edit(open_document(name)->lines);
    if (step % 10000 == 0) print_digest();
  }
  while (by_use) drop(by_use);
  return 0;
}

/* NOLINTEND */
