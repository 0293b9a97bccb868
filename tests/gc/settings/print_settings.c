/* Prints the settings that the environment gives. */
#include <unistd.h>

#include "gc/settings/settings.h"

int main(void) {
  struct settings settings;
  settings_default(&settings, &(struct machine){.cpus = 1});
  settings_read_environment(&settings);
  settings_print(&settings);
  _exit(0); /* a leak checker cannot inspect a privileged process */
}
