#include "stress/host/profiles.h"

#include <ecru.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gc/os/file.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"

void profiles_open(void) {
  static const char *const rates[] = {"300", "5K", "64K"};
  if (!disturbed_by(DISTURB_PROFILES)) return;
  setenv("ECRU_PROFILE", "/dev/null", 1);
  setenv("ECRU_PROFILE_RATE", random_element(rates), 1);
}

void write_profile(void) {
  outlast_cycle(NULL, NULL);
  if (!plan.collects || !disturbing()) return;
  char folder[] = P_tmpdir "/ecru-stress-XXXXXX";
  require(mkdtemp(folder) != NULL, "no folder could be made for a profile");
  char profile[sizeof folder + 32];
  char report[sizeof folder + 32];
  snprintf(profile, sizeof profile, "%s/heap", folder);
  snprintf(report, sizeof report, "%s/heap.retention", folder);

  int error = ecru_write_profile(profile);
  char text[256] = "";
  os_read_file(report, text, sizeof text);
  unlink(profile);
  unlink(report);
  rmdir(folder);
  require((!error && strstr(text, "The roots of process") == text) ||
              faults_injected(),
          "ecru_write_profile returned %d, and its report begins: %s", error,
          text);
}
