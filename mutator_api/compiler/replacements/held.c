/* Functions that leave a pointer with libc, libstdc++ or the kernel, where the
   collector does not look. Each pins the block first. */
#include <errno.h>
#include <search.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>

#include "mutator_api/compiler/replacements/replace.h"

/* Held until the stream is closed. The keys are addresses within the FILE. */

enum stream_pin { BUFFER, COOKIE, LENGTH, STREAM_PINS };

static bool pin_to_stream(FILE *stream, enum stream_pin which, void *pointer) {
  return !is_collected(pointer) ||
         ecru_abi_pin((uintptr_t)stream + which, pointer);
}

int MALLOC_FOR(fclose)(FILE *stream) {
  /* Another thread may be given the FILE's address as soon as it is closed. */
  void *held[STREAM_PINS];
  for (int which = 0; which < STREAM_PINS; which++) {
    held[which] = ecru_abi_pinned((uintptr_t)stream + which);
    ecru_abi_unpin((uintptr_t)stream + which);
  }
  int result = fclose(stream);
  for (int which = 0; which < STREAM_PINS; which++) {
    ecru_keep_alive(held[which]);
  }
  return result;
}

/* The earlier buffer is flushed meanwhile, and stays if the call fails. */
int MALLOC_FOR(setvbuf)(FILE *stream, char *buffer, int mode, size_t size) {
  int error = setvbuf(stream, buffer, mode, size);
  if (!error && !pin_to_stream(stream, BUFFER, buffer)) {
    ecru_abi_pin_until_free(buffer);
  }
  return error;
}

void MALLOC_FOR(setbuffer)(FILE *stream, char *buffer, size_t size) {
  MALLOC_FOR(setvbuf)(stream, buffer, buffer ? _IOFBF : _IONBF, size);
}

void MALLOC_FOR(setbuf)(FILE *stream, char *buffer) {
  MALLOC_FOR(setbuffer)(stream, buffer, BUFSIZ);
}

static FILE *opened(FILE *stream, void *cookie, size_t *length) {
  if (stream && !(pin_to_stream(stream, COOKIE, cookie) &&
                  pin_to_stream(stream, LENGTH, length))) {
    ecru_abi_pin_until_free(cookie);
    ecru_abi_pin_until_free(length);
  }
  return stream;
}

FILE *MALLOC_FOR(fmemopen)(void *buffer, size_t size, const char *mode) {
  return opened(fmemopen(buffer, size, mode), buffer, NULL);
}

FILE *MALLOC_FOR(fopencookie)(void *cookie, const char *mode,
                              cookie_io_functions_t functions) {
  return opened(fopencookie(cookie, mode, functions), cookie, NULL);
}

FILE *MALLOC_FOR(open_memstream)(char **text, size_t *length) {
  return opened(open_memstream(text, length), text, length);
}

FILE *MALLOC_FOR(open_wmemstream)(wchar_t **text, size_t *length) {
  return opened(open_wmemstream(text, length), text, length);
}

/* Held until another pointer is registered for the descriptor. It outlasts
   EPOLL_CTL_DEL because the program may still find the pointer among the events
   that it has fetched, which are not aligned. The key is no address. */
int MALLOC_FOR(epoll_ctl)(int set, int operation, int fd,
                          struct epoll_event *event) {
  void *data = event && operation != EPOLL_CTL_DEL ? event->data.ptr : NULL;
  uintptr_t key = (uintptr_t)1 << 63 | (uintptr_t)set << 32 | (unsigned)fd;
  void *earlier = is_collected(data) ? ecru_abi_pinned(key) : data;
  /* Once the call has returned, the descriptor may be another thread's. */
  if (earlier != data && !ecru_abi_pin(key, data)) return -1;
  int result = epoll_ctl(set, operation, fd, event);
  if (result && earlier != data) {
    int error = errno;
    if (!ecru_abi_pin(key, earlier)) ecru_abi_pin_until_free(earlier);
    errno = error;
  }
  return result;
}

/* Held for the rest of the process. */

static bool pin_for_good(void *pointer) {
  return !is_collected(pointer) || ecru_handle_create(pointer);
}

/* A program may have put blocks in `environ`, which libc is about to copy. */
static void pin_environment(void) {
  for (char **setting = environ; setting && *setting; setting++) {
    ecru_abi_pin_until_free(*setting);
  }
}

int MALLOC_FOR(setenv)(const char *name, const char *value, int overwrite) {
  pin_environment();
  return setenv(name, value, overwrite);
}

int MALLOC_FOR(putenv)(char *setting) {
  pin_environment();
  return pin_for_good(setting) ? putenv(setting) : -1;
}

int MALLOC_FOR(on_exit)(void (*function)(int, void *), void *arg) {
  return pin_for_good(arg) ? on_exit(function, arg) : -1;
}

DECLARE_ORIGINAL(int, __cxa_atexit, void (*)(void *), void *, void *);

int MALLOC_FOR(__cxa_atexit)(void (*function)(void *), void *arg,
                             void *library) {
  return pin_for_good(arg) ? ORIGINAL(__cxa_atexit)(function, arg, library)
                           : -1;
}

/* Held until the program frees the block. */

int MALLOC_FOR(sigaltstack)(const stack_t *stack, stack_t *old) {
  if (stack) ecru_abi_pin_until_free(stack->ss_sp);
  return sigaltstack(stack, old);
}

int MALLOC_FOR(pthread_attr_setstack)(pthread_attr_t *attributes, void *stack,
                                      size_t size) {
  ecru_abi_pin_until_free(stack);
  return pthread_attr_setstack(attributes, stack, size);
}

int MALLOC_FOR(timer_create)(clockid_t clock, struct sigevent *event,
                             timer_t *timer) {
  if (event) ecru_abi_pin_until_free(event->sigev_value.sival_ptr);
  return timer_create(clock, event, timer);
}

void *MALLOC_FOR(tsearch)(const void *key, void **tree,
                          int (*compare)(const void *, const void *)) {
  void **node = tsearch(key, tree, compare);
  if (node && *node == key) ecru_abi_pin_until_free(key);
  return node;
}

static void pin_entry(ENTRY entry, ACTION action) {
  if (action != ENTER) return;
  ecru_abi_pin_until_free(entry.key);
  ecru_abi_pin_until_free(entry.data);
}

ENTRY *MALLOC_FOR(hsearch)(ENTRY entry, ACTION action) {
  pin_entry(entry, action);
  return hsearch(entry, action);
}

int MALLOC_FOR(hsearch_r)(ENTRY entry, ACTION action, ENTRY **found,
                          struct hsearch_data *table) {
  pin_entry(entry, action);
  return hsearch_r(entry, action, found, table);
}
