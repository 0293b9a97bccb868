/* What malloc and its kin do with --ecru-malloc. */
#include <errno.h>
#include <malloc.h>
#include <search.h>
#include <wchar.h>

#include "foreign.h"
#include "tokens.h"

/* The faults that these tests commit are their subject. */
/* NOLINTBEGIN(clang-analyzer-unix.Malloc,clang-analyzer-optin.portability.UnixAPI)
 */
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wuse-after-free"

static volatile size_t huge = SIZE_MAX;

static void allocators_collect(void) {
  void *(*volatile allocate)(size_t) = malloc;
  void *blocks[] = {malloc(0),       allocate(100000),
                    calloc(3, 5),    realloc(NULL, 9),
                    strdup("text"),  strndup("text", 2),
                    wcsdup(L"text"), reallocarray(NULL, 2, 8)};
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) {
    expect(blocks[i] && ecru_base(blocks[i]) == blocks[i]);
  }
  expect(!strcmp(blocks[4], "text") && !strcmp(blocks[5], "te"));
  expect(!wcscmp(blocks[6], L"text"));
  expect(malloc_usable_size(blocks[1]) >= 100000);
}

static void alignment_is_kept(void) {
  for (size_t alignment = 8; alignment <= 1 << 20; alignment *= 2) {
    void *blocks[3] = {aligned_alloc(alignment, alignment),
                       memalign(alignment, 10)};
    expect(!posix_memalign(&blocks[2], alignment, 100));
    for (int i = 0; i < 3; i++) {
      expect(ecru_base(blocks[i]) && (uintptr_t)blocks[i] % alignment == 0);
    }
  }
  expect((uintptr_t)valloc(1) % 4096 == 0);
  expect(malloc_usable_size(pvalloc(1)) >= 4096);
  void *untouched = NULL;
  expect(posix_memalign(&untouched, 24, 1) == EINVAL && !untouched);
}

static void failures_are_reported(void) {
  char *block = strdup("kept");
  errno = 0;
  expect(!malloc(huge) && errno == ENOMEM);
  expect(!calloc(huge / 2, 4) && !realloc(block, huge) && !pvalloc(huge));
  expect(!reallocarray(block, huge / 2, 4) && !strcmp(block, "kept"));
}

static void free_does_nothing(void) {
  char *block = strdup(TOKEN_TEXT);
  free(block);
  free(block);
  collect_fully();
  expect(is_token(block));
}

static void leaks_are_reclaimed(void) {
  for (int i = 0; i < 100000; i++) expect(memset(malloc(10000), 1, 100));
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  expect(stats.allocated_bytes > 900 << 20 &&
         stats.peak_heap_bytes < 200 << 20);
}

static void realloc_keeps_pointers(void) {
  char **array = NULL;
  for (size_t count = 1; count < 3000; count++) {
    array = realloc(array, count * sizeof *array);
    array[count - 1] = strdup(TOKEN_TEXT);
  }
  collect_fully();
  for (size_t i = 0; i < 2999; i++) expect(is_token(array[i]));
  expect(!realloc(array, 0));
}

APART static char *past_the_end(size_t size) {
  char *block = malloc(size);
  memcpy(block, TOKEN_TEXT, sizeof TOKEN_TEXT);
  return block + size;
}

static void a_pointer_past_the_end_counts(void) {
  static const size_t sizes[] = {32, 48, 256, 4096, 32768, 1 << 20};
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    char *volatile end = past_the_end(sizes[i]);
    collect_fully();
    expect(is_token(end - sizes[i]));
  }
}

static size_t in_use_by_libc(void) {
  struct mallinfo2 figures = mallinfo2();
  return figures.uordblks + figures.hblkhd;
}

static void libc_memory_is_freed(void) {
  size_t before = in_use_by_libc();
  for (int i = 0; i < 1000; i++) {
    char *text;
    expect(asprintf(&text, "%9999d", i) > 0 && !ecru_base(text));
    if (i % 2) text = realloc(text, 20000);
    expect(atoi(text) == i);
    free(text);
  }
  expect(in_use_by_libc() < before + 1000000);
}

APART static char **grow_libc_array(void) {
  char **array = realloc(foreign_malloc(sizeof *array), 2 * sizeof *array);
  array[1] = strdup(TOKEN_TEXT);
  return array;
}

static void resized_libc_memory_is_scanned(void) {
  char **array = grow_libc_array();
  collect_fully();
  expect(is_token(array[1]));
}

static void other_code_may_free_a_block(void) {
  char *block = foreign_realloc(strdup(TOKEN_TEXT), 5000);
  foreign_free(block);
  expect(is_token(block));
  foreign_free(foreign_realloc(foreign_malloc(10), 5000));
}

static void getline_grows_a_block(void) {
  static char text[] = "a line that is longer than its buffer\nshort\n";
  FILE *stream = fmemopen(text, strlen(text), "r");
  size_t capacity = 4;
  char *line = malloc(capacity);
  expect(getline(&line, &capacity, stream) == 38 && capacity > 38);
  expect(!strncmp(line, text, 38) && !line[38]);
  expect(getline(&line, &capacity, stream) == 6 && !strcmp(line, "short\n"));
  expect(getline(&line, &capacity, stream) == -1);
  free(line);
  fclose(stream);
}

struct job {
  struct job *next, *previous;
};

static void remque_writes_the_programs_fields(void) {
  struct job *head = malloc(sizeof *head);
  head->next = head->previous = head;
  for (int i = 0; i < 3; i++) insque(malloc(sizeof *head), head);
  int removed = 0;
  for (; head->next != head && removed < 100; removed++) remque(head->next);
  expect(removed == 3);
}

static int by_first_byte(const void *first, const void *second) {
  static unsigned calls;
  if (++calls % 2000 == 0) make_garbage();
  return **(char *const *)first - **(char *const *)second;
}

static void sort_tokens(char **array, size_t count) {
  qsort(array, count, sizeof *array, by_first_byte);
  collect_fully();
  for (size_t i = 0; i < count; i++) {
    expect(is_token(array[i]) && (!i || *array[i - 1] <= *array[i]));
  }
}

static void fill_with_tokens(char **array, size_t count) {
  for (size_t i = 0; i < count; i++) {
    array[i] = strdup(TOKEN_TEXT);
    array[i][0] = (char)(i * 37 % 101);
  }
}

static void qsort_keeps_every_element(void) {
  static char *array[3000];
  fill_with_tokens(array, 3000);
  sort_tokens(array, 3000);
}

/* The array fits in the heap, but a copy of it does not. */
static void qsort_needs_no_memory(void) {
  enum { COUNT = 64, SIZE = 1 << 20 };
  char(*array)[SIZE] = calloc(COUNT, SIZE);
  for (size_t i = 0; i < COUNT; i++) {
    fill_with_tokens((char **)array[i], 1);
    **(char **)array[i] = (char)(i * 37 % COUNT);
  }
  struct ecru_stats before, after;
  ecru_get_stats(&before);
  expect(!ecru_set("heap_limit", "100M"));
  qsort(array, COUNT, SIZE, by_first_byte);
  expect(!ecru_set("heap_limit", "4G"));
  ecru_get_stats(&after);
  expect(after.failed_allocations > before.failed_allocations);
  collect_fully();
  for (size_t i = 0; i < COUNT; i++) {
    char *token = *(char **)array[i];
    expect(is_token(token) && *token == (char)i);
  }
}

/* NOLINTEND(clang-analyzer-unix.Malloc,clang-analyzer-optin.portability.UnixAPI)
 */

int main(int argc, char **argv) {
  static const struct test tests[] = {TEST(leaks_are_reclaimed),
                                      TEST(allocators_collect),
                                      TEST(alignment_is_kept),
                                      TEST(failures_are_reported),
                                      TEST(free_does_nothing),
                                      TEST(realloc_keeps_pointers),
                                      TEST(a_pointer_past_the_end_counts),
                                      TEST(libc_memory_is_freed),
                                      TEST(resized_libc_memory_is_scanned),
                                      TEST(other_code_may_free_a_block),
                                      TEST(getline_grows_a_block),
                                      TEST(remque_writes_the_programs_fields),
                                      TEST(qsort_keeps_every_element),
                                      TEST(qsort_needs_no_memory),
                                      {0}};
  return run_tests(tests, argc, argv);
}
