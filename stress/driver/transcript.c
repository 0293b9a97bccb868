#include "stress/driver/transcript.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

FILE *transcript_open(void) {
  FILE *transcript = fdopen(memfd_create("transcript", 0), "r");
  if (!transcript) {
    perror("stress: cannot make a file for a round's messages");
    exit(EXIT_FAILURE);
  }
  return transcript;
}

void transcript_record(FILE *transcript) {
  dup2(fileno(transcript), STDERR_FILENO);
}

static bool is_provoked(const char *line, const struct plan *chosen) {
  if (strstr(line, "falls back to barrier=none")) {
    return chosen->fault_rates[FAULT_TRACKER] || chosen->scenario->closes_files;
  }
  return chosen->fault_rates[FAULT_THREAD] &&
         strstr(line, "collector threads could be started");
}

void transcript_pass_on(FILE *transcript, const struct plan *chosen) {
  rewind(transcript);
  for (char line[1024]; fgets(line, sizeof line, transcript);) {
    if (!is_provoked(line, chosen)) fputs(line, stderr);
  }
  fclose(transcript);
}
