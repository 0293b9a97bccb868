#include "examples/corpus.h"

#include <err.h>
#include <errno.h>
#include <fts.h>
#include <iconv.h>
#include <limits.h>
#include <locale.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

static void *checked(void *memory) {
  if (!memory) errx(1, "out of memory; try fewer files");
  return memory;
}

static const char *encoding_of(const char *bytes, size_t size) {
  static const struct {
    const char *mark, *encoding;
    size_t size;
  } marks[] = {{"\xff\xfe\0\0", "UTF-32", 4},
               {"\0\0\xfe\xff", "UTF-32", 4},
               {"\xff\xfe", "UTF-16", 2},
               {"\xfe\xff", "UTF-16", 2}};
  for (size_t i = 0; i < sizeof marks / sizeof *marks; i++) {
    if (size >= marks[i].size && !memcmp(bytes, marks[i].mark, marks[i].size)) {
      return marks[i].encoding;
    }
  }
  return "UTF-8";
}

static bool is_binary(const char *bytes, size_t size) {
  return !strcmp(encoding_of(bytes, size), "UTF-8") && memchr(bytes, 0, size);
}

/* Returns the contents, only their start if that is binary, or NULL. */
static char *read_file(const char *path, size_t *size) {
  FILE *file = fopen(path, "rb");
  if (!file) return NULL;
  char *bytes = NULL;
  size_t capacity = 32768;
  *size = 0;
  do {
    capacity *= 2;
    bytes = checked(realloc(bytes, capacity));
    *size += fread(bytes + *size, 1, capacity - *size, file);
  } while (*size == capacity && !is_binary(bytes, *size));
  if (ferror(file)) {
    free(bytes);
    bytes = NULL;
  }
  fclose(file);
  return bytes;
}

/* Returns the characters, or NULL after saying where the text is malformed. */
static wchar_t *decode(const char *path, char *bytes, size_t size,
                       size_t *length) {
  const char *encoding = encoding_of(bytes, size);
  iconv_t decoder = iconv_open("WCHAR_T", encoding);
  if (decoder == (iconv_t)-1) err(1, "cannot decode %s", encoding);
  size_t room = (size + 1) * sizeof(wchar_t);
  wchar_t *text = checked(malloc(room));
  char *end = (char *)text;
  bool valid = iconv(decoder, &bytes, &size, &end, &room) != (size_t)-1;
  iconv_close(decoder);
  *length = (size_t)((wchar_t *)end - text);
  if (valid) return text;

  size_t line = 1;
  for (size_t i = 0; i < *length; i++) line += text[i] == L'\n';
  warnx("skipping %s: line %zu is not %s; convert it with iconv -t UTF-8", path,
        line, encoding);
  free(text);
  return NULL;
}

/* Writes each word and a NUL to `out`, and returns their number. */
static size_t split(const wchar_t *text, size_t length, FILE *out) {
  wctype_t accent = wctype("combining");
  size_t words = 0;
  for (const wchar_t *end = text + length; text < end; text++) {
    if (!iswalpha(*text)) continue;
    for (; text < end && (iswalpha(*text) || iswctype(*text, accent)); text++) {
      char letter[MB_LEN_MAX];
      fwrite(letter, 1, wcrtomb(letter, (wchar_t)towlower(*text), NULL), out);
    }
    fputc('\0', out);
    words++;
    if (text == end) break;
  }
  return words;
}

/* A path that the user named must be readable; one that was found need not. */
static void report_unreadable(const FTSENT *entry, int error) {
  if (entry->fts_level == FTS_ROOTLEVEL) {
    errx(1, "cannot read %s: %s", entry->fts_path, strerror(error));
  }
  warnx("skipping %s: %s", entry->fts_path, strerror(error));
}

static bool add_file(struct corpus *corpus, const FTSENT *entry, FILE *out) {
  size_t size = 0, length = 0;
  wchar_t *text = NULL;
  char *bytes = read_file(entry->fts_path, &size);
  if (!bytes) {
    report_unreadable(entry, errno);
  } else if (!is_binary(bytes, size)) {
    text = decode(entry->fts_path, bytes, size, &length);
  } else if (entry->fts_level == FTS_ROOTLEVEL) {
    warnx("skipping %s: it is binary, or UTF-16 without a byte-order mark",
          entry->fts_path);
  }
  bool is_text = text != NULL;
  if (is_text) corpus->words += split(text, length, out);
  free(text);
  free(bytes);
  return is_text;
}

static void add_paths(struct corpus *corpus, char *const *paths, FILE *out) {
  FTS *walk = fts_open(paths, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, NULL);
  if (!walk) err(1, "cannot read the given paths");
  for (FTSENT *entry; (entry = fts_read(walk));) {
    bool named = entry->fts_level == FTS_ROOTLEVEL;
    int kind = entry->fts_info;
    if (!named && !strcmp(entry->fts_name, ".git")) {
      fts_set(walk, entry, FTS_SKIP);
    } else if (kind == FTS_NS || kind == FTS_DNR || kind == FTS_ERR) {
      report_unreadable(entry, entry->fts_errno);
      corpus->skipped_files++;
    } else if (kind == FTS_F || (named && kind != FTS_D && kind != FTS_DP)) {
      bool added = add_file(corpus, entry, out);
      corpus->files += added;
      corpus->skipped_files += !added;
    }
  }
  fts_close(walk);
}

static int compare_words(const void *a, const void *b) {
  return strcmp(((const struct tally *)a)->word,
                ((const struct tally *)b)->word);
}

static void count_by_sorting(struct corpus *corpus) {
  struct tally *tallies = checked(calloc(corpus->words, sizeof *tallies));
  const char *word = corpus->text;
  for (size_t i = 0; i < corpus->words; i++, word += strlen(word) + 1) {
    tallies[i] = (struct tally){word, 1};
  }
  qsort(tallies, corpus->words, sizeof *tallies, compare_words);
  size_t last = 0;
  for (size_t i = 1; i < corpus->words; i++) {
    if (compare_words(&tallies[i], &tallies[last]) == 0) {
      tallies[last].count++;
    } else {
      tallies[++last] = tallies[i];
    }
  }
  corpus->distinct = last + 1;
  corpus->tallies = checked(realloc(tallies, (last + 1) * sizeof *tallies));
}

struct corpus corpus_read(char *const *paths) {
  if (!setlocale(LC_CTYPE, "C.UTF-8")) errx(1, "install the C.UTF-8 locale");
  struct corpus corpus = {0};
  FILE *out = checked(open_memstream(&corpus.text, &corpus.bytes));
  add_paths(&corpus, paths, out);
  if (ferror(out) || fclose(out)) errx(1, "out of memory; try fewer files");
  if (!corpus.words) errx(1, "found no words; name some text files");
  count_by_sorting(&corpus);
  return corpus;
}

void corpus_free(struct corpus *corpus) {
  free(corpus->tallies);
  free(corpus->text);
}
