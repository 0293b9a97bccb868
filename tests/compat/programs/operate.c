/* Usage: operate [SETTINGS [NAME VALUE]]. Starts the collector, runs a cycle
   and prints the metrics. With a name, it also says whether ecru_set takes
   it. */
#include "compat.h"

struct link {
  struct link *next;
};

ECRU_TYPE(link_type, struct link, next);

int main(int argc, char **argv) {
  CHECK(!ecru_init(argv[1]));
  if (argc == 4) {
    int error = ecru_set(argv[2], argv[3]);
    CHECK(!error || error == EBUSY);
    puts(error ? "fixed" : "free");
  }
  void *link = ecru_alloc_typed(&link_type);
  ecru_collect();
  ecru_keep_alive(link);
  static char metrics[1 << 18];
  CHECK(ecru_format_stats(metrics, sizeof metrics) < sizeof metrics);
  return fputs(metrics, stdout) < 0;
}
