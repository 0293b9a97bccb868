/* A small Lisp on typed objects and precise frames. See docs/types.md. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "examples/lisp/errors.h"
#include "examples/lisp/eval.h"
#include "examples/lisp/primitives.h"
#include "examples/lisp/printer.h"

static const char usage[] =
    "Usage: lisp [FILE]\n"
    "Runs FILE up to its first error. With no FILE, prints the value of each\n"
    "form on standard input, and goes on after an error.\n"
    "\n"
    "  forms      quote if lambda define set! let begin\n"
    "  functions  + - * / % < = pair? cons car cdr list print census\n"
    "\n"
    "Numbers are integers, () is false, and define makes a global.\n";

struct run {
  struct source source;
  bool failed;
  int read_error;
};

static void run_form(struct source *source) {
  struct value value = evaluate(read_form(source));
  if (source->file != stdin) return;
  print(stdout, value);
  putchar('\n');
  fflush(stdout);
}

static void *run_forms(void *arg) {
  struct run *run = arg;
  define_keywords();
  define_primitives();
  while (find_form(&run->source)) {
    if (attempt(run_form, &run->source)) continue;
    run->failed = true;
    if (run->source.file != stdin) break;
  }
  if (ferror(run->source.file)) run->read_error = errno;
  return NULL;
}

static void *run_precisely(void *run) {
  return ecru_call_precise(run_forms, run);
}

/* A thread of its own has a stack of a known size. */
static int run_on_thread(struct run *run) {
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, EVAL_STACK_BYTES);
  int error = ecru_thread_create(&thread, &attributes, run_precisely, run);
  pthread_attr_destroy(&attributes);
  return error ? error : ecru_thread_join(thread, NULL);
}

static int complain(const char *action, const char *name, int error) {
  fprintf(stderr, "lisp: cannot %s %s: %s\n", action, name, strerror(error));
  return EXIT_FAILURE;
}

int main(int argc, char **argv) {
  if (argc == 2 && strcmp(argv[1], "--help") == 0) {
    fputs(usage, stdout);
    return EXIT_SUCCESS;
  }
  if (argc > 2 || (argc == 2 && argv[1][0] == '-')) {
    fputs(usage, stderr);
    return 2;
  }

  struct run run = {.source = {.file = stdin, .name = "stdin", .line = 1}};
  struct source *source = &run.source;
  if (argc == 2) {
    source->name = argv[1];
    source->file = fopen(source->name, "r");
    if (!source->file) return complain("read", source->name, errno);
  }
  int error = run_on_thread(&run);
  if (error) return complain("run", source->name, error);
  if (run.read_error) return complain("read", source->name, run.read_error);
  return run.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
