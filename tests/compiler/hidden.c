/* Code in which an optimiser would replace an object's last pointer with one
   that lies outside it, while cycles run. */
#include <setjmp.h>

#include "tokens.h"

#define FAR 100000000
#define LENGTH 4

static volatile size_t length = LENGTH;
static volatile size_t far = FAR;

APART static long *new_numbers(void) {
  long *numbers = ecru_alloc(sizeof TOKEN_TEXT);
  for (int i = 0; i < LENGTH; i++) numbers[i] = i + 1;
  return numbers;
}

static void biased_index(void) {
  long *numbers = new_numbers();
  long sum = 0;
  for (size_t i = far, end = far + length; i < end; i++) {
    collect_fully();
    sum += numbers[i - FAR];
  }
  expect(sum == 10);
}

static void index_from_a_variable(void) {
  long *numbers = new_numbers();
  long sum = 0;
  size_t start = far;
  for (size_t i = start, end = start + length; i != end; i++) {
    collect_fully();
    sum += numbers[i - start] * (long)(i % 2 + 1);
  }
  expect(sum == 16);
}

static void counting_up_to_zero(void) {
  long *numbers = new_numbers();
  long *end = numbers + length;
  long sum = 0;
  for (long i = -(long)length; i; i++) {
    collect_fully();
    sum += end[i];
  }
  expect(sum == 10);
}

/* An interpreter's value, which is passed in registers. */
struct value {
  union {
    double real;
    int integer;
    char *text;
  };
  int tag;
};

APART static struct value new_text(void) {
  return (struct value){.text = new_token(), .tag = (int)length};
}

APART static void check_text(struct value value) {
  expect(is_token(value.text));
}

APART static void add_and_check(struct value value, int more) {
  if (value.tag == 1) value.integer += more;
  collect_fully();
  check_text(value);
}

static void halves_of_a_union(void) { add_and_check(new_text(), (int)length); }

static jmp_buf *way_back;

APART static void collect_and_jump(void) {
  collect_fully();
  longjmp(*way_back, 1);
}

/* The tokens are needed only after the jump, and the jmp_buf is not scanned. */
static void across_longjmp(void) {
  way_back = ecru_alloc_data(sizeof *way_back);
  char *first = new_token(), *second = new_token(), *third = new_token();
  if (!setjmp(*way_back)) {
    __asm__ __volatile__("" ::
                             : "memory"
#ifdef __x86_64__
                               ,
                               "rbx", "r12", "r13", "r14", "r15"
#endif
    );
    collect_and_jump();
  }
  expect(is_token(first) && is_token(second) && is_token(third));
}

int main(int argc, char **argv) {
  static const struct test tests[] = {
      TEST(biased_index),        TEST(index_from_a_variable),
      TEST(counting_up_to_zero), TEST(halves_of_a_union),
      TEST(across_longjmp),      {0}};
  return run_tests(tests, argc, argv);
}
