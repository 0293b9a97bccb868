/* Prints the table of settings for ecru-settings(7), a row on each line. Tabs
   part the name, the default (empty if it depends on the machine), the allowed
   values, "fixed" or "free", and the meaning. */
#include <stdio.h>

#include "gc/settings/table.h"

int main(void) {
  for (size_t i = 0; i < setting_count; i++) {
    const struct setting *setting = &setting_table[i];
    char allowed[1000];
    struct text text = text_in(allowed, sizeof allowed);
    setting_print_allowed(&text, setting);
    printf("%s\t%s\t%s\t%s\t%s\n", setting->name,
           setting->initial ? setting->initial : "", allowed,
           setting->fixed ? "fixed" : "free", setting->meaning);
  }
  return fflush(stdout) != 0;
}
