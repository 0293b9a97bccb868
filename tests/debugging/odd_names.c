/* Prints the metrics of a program whose labels need escaping, and whose two
   types have one name. */
#include <ecru.h>
#include <stdio.h>
#include <sys/prctl.h>

#define ODD_NAME "a \"b\" \\ \n \xff"

static struct ecru_type types[] = {{.name = ODD_NAME, .size = 8},
                                   {.name = ODD_NAME, .size = 8}};
void *kept[2];

int main(void) {
  prctl(PR_SET_NAME, ODD_NAME);
  for (int i = 0; i < 2; i++) kept[i] = ecru_alloc_typed(&types[i]);
  ecru_collect();
  static char text[64 << 10];
  return ecru_format_stats(text, sizeof text) >= sizeof text ||
         fputs(text, stdout) < 0;
}
