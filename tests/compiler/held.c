/* With --ecru-malloc: blocks whose only pointers libc or the kernel holds. */
#include <search.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "tokens.h"

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the blocks are left to Ecru */

/* Weak references to the blocks that have been handed over. */
static struct ecru_weak *watched[100];
static size_t watched_count;

APART static char *watched_block(size_t size) {
  char *block = malloc(size);
  memcpy(block, TOKEN_TEXT, sizeof TOKEN_TEXT);
  watched[watched_count++] = ecru_weak_create(block);
  return block;
}

APART static size_t count_alive(void) {
  collect_fully();
  size_t alive = 0;
  for (size_t i = 0; i < watched_count; i++) {
    alive += ecru_weak_get(watched[i]) != NULL;
  }
  return alive;
}

APART static void hand_over(void (*hand)(void), size_t times) {
  watched_count = 0;
  for (size_t i = 0; i < times; i++) hand();
}

/* A stale word may keep one of them, but not many. */
#define MANY 20

static FILE *streams[3 * MANY];
static size_t stream_count;

static void open_streams(void) {
  FILE *buffered = fopen("/dev/null", "w");
  expect(!setvbuf(buffered, watched_block(100), _IOFBF, 100));
  streams[stream_count++] = buffered;
  streams[stream_count++] = fmemopen(watched_block(100), 100, "r");
  streams[stream_count++] =
      fopencookie(watched_block(100), "r", (cookie_io_functions_t){0});
}

static void streams_until_closed(void) {
  hand_over(open_streams, MANY);
  expect(count_alive() == 3 * MANY);
  while (stream_count) expect(!fclose(streams[--stream_count]));
  expect(count_alive() < MANY / 2);
}

static int set, descriptor;

static void register_block(void) {
  struct epoll_event event = {EPOLLIN, {watched_block(100)}};
  collect_fully();
  expect(is_token(event.data.ptr));
  epoll_ctl(set, EPOLL_CTL_DEL, descriptor, NULL);
  expect(!epoll_ctl(set, EPOLL_CTL_ADD, descriptor, &event));
}

static void epoll_until_replaced(void) {
  set = epoll_create1(0);
  descriptor = eventfd(1, 0);
  hand_over(register_block, MANY);
  expect(count_alive() < MANY / 2);
  struct epoll_event event;
  expect(epoll_wait(set, &event, 1, 0) == 1 && is_token(event.data.ptr));
}

static void check_at_exit(int status, void *token) {
  if (!is_token(token)) _exit(status + 1);
}

static void set_for_good(void) {
  expect(!on_exit(check_at_exit, watched_block(100)));
  char *setting = watched_block(100);
  sprintf(setting, "SETTING_%zu=on", watched_count);
  expect(!putenv(setting));
}

static void exit_handlers_and_the_environment(void) {
  hand_over(set_for_good, 2 * MANY);
  expect(count_alive() == 4 * MANY);
}

static void copy_environment(void) {
  environ = calloc(MANY + 1, sizeof *environ);
  for (int i = 0; i < MANY; i++) environ[i] = watched_block(100);
  expect(!setenv("MORE", "1", 1));
}

static void an_environment_of_the_programs(void) {
  hand_over(copy_environment, 1);
  expect(count_alive() == MANY);
}

static void *tree;

static int by_address(const void *first, const void *second) {
  return (first > second) - (first < second);
}

static void plant(void) {
  expect(tsearch(watched_block(100), &tree, by_address));
}

static void search_trees_until_freed(void) {
  hand_over(plant, MANY);
  expect(count_alive() == MANY);
  tdestroy(tree, free);
  expect(count_alive() < MANY / 2);
}

static void set_signal_stack(void) {
  stack_t stack = {.ss_sp = watched_block(1 << 17), .ss_size = 1 << 17};
  expect(!sigaltstack(&stack, NULL));
}

static void signal_stacks(void) {
  hand_over(set_signal_stack, 3);
  expect(count_alive() == 3);
}

static sem_t may_end;
static pthread_t threads[MANY];

static void *wait_and_return(void *token) {
  while (sem_wait(&may_end)) continue;
  return token;
}

static void start_thread(void) {
  pthread_t *thread = &threads[watched_count];
  expect(!pthread_create(thread, NULL, wait_and_return, watched_block(100)));
}

static void arguments_and_results_of_threads(void) {
  sem_init(&may_end, 0, 0);
  hand_over(start_thread, MANY);
  expect(count_alive() == MANY);
  for (int i = 0; i < MANY; i++) sem_post(&may_end);
  expect(count_alive() == MANY);
  for (int i = 0; i < MANY; i++) {
    void *result;
    expect(!pthread_join(threads[i], &result) && is_token(result));
  }
}

struct __attribute__((packed)) record {
  char tag;
  char *pointer;
};

static struct record records[MANY];

static void pack(void) {
  struct record *record = &records[watched_count];
  record->pointer = watched_block(100);
}

static void unaligned_fields_until_freed(void) {
  hand_over(pack, MANY);
  expect(count_alive() == MANY);
  for (int i = 0; i < MANY; i++) free(records[i].pointer);
  memset(records, 0, sizeof records);
  expect(count_alive() < MANY / 2);
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

int main(int argc, char **argv) {
  static const struct test tests[] = {TEST(streams_until_closed),
                                      TEST(epoll_until_replaced),
                                      TEST(exit_handlers_and_the_environment),
                                      TEST(an_environment_of_the_programs),
                                      TEST(search_trees_until_freed),
                                      TEST(signal_stacks),
                                      TEST(arguments_and_results_of_threads),
                                      TEST(unaligned_fields_until_freed),
                                      {0}};
  return run_tests(tests, argc, argv);
}
