#include "stress/driver/options.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "stress/driver/build.h"
#include "stress/harness/stage.h"

enum { STATUS_USAGE = 2, SECONDS_MAX = 1000000 };

const char *const mode_names[MODES] = {"explicit", "real-time", "pages",
                                       "none"};

static const char usage[] =
    "Usage: tools/stress [OPTION]...\n"
    "Runs the collector under load and checks it against a shadow of the "
    "heap.\n"
    "Exits with 0 only if everything held.\n"
    "\n"
    "The build (by default optimised, by gcc, with yields and failures):\n"
    "  --tsan            under ThreadSanitizer\n"
    "  --asan            under AddressSanitizer\n"
    "  --clang           optimised, by clang\n"
    "  --ecru-cc         by ecru-cc, which must add the harness's barriers\n"
    "  --no-barriers     the same by plain clang, so the run must fail\n"
    "  --no-chaos        no yields or injected failures: the code that ships\n"
    "\n"
    "The run:\n"
    "  --seconds N       the total budget (60); each scenario runs at least "
    "once\n"
    "  --threads N       worker threads (4)\n"
    "  --seed N          decides every random choice (taken from the clock)\n"
    "  --scenario NAME   only this scenario\n"
    "  --mode NAME       only this mode: explicit, real-time, pages or none\n"
    "  --young on|off    young cycles in every round that can have them, or "
    "in none\n"
    "  --disturb NAME    this disturbance in every round, and no other that "
    "is\n"
    "                    not named too; or none\n"
    "  --soak            one process and one heap for the whole run, which "
    "fails\n"
    "                    if memory, descriptors or the flip time drift upward\n"
    "  --round N         only this round, over and over\n"
    "  --no-verify       never turn the collector's own verifier on\n"
    "  --hang-seconds N  how long a round may make no progress\n"
    "                    (60, or 240 under a sanitizer)\n"
    "  --verbose         print each round's plan\n"
    "  --help            print this\n"
    "\n"
    "Scenarios:\n";

static void list_scenarios(FILE *stream) {
  for (unsigned i = 0; i < scenario_count(); i++) {
    const struct scenario *scenario = scenario_at(i);
    fprintf(stream, "  %-17s %s\n", scenario->name, scenario->summary);
  }
}

static void list_disturbances(void) {
  puts("\nDisturbances:");
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    printf("  %-17s %s\n", disturbance_kinds[i].name,
           disturbance_kinds[i].summary);
  }
}

static uint64_t parse_number(const char *name, uint64_t least, uint64_t most) {
  char *end;
  errno = 0;
  uint64_t number = strtoull(optarg, &end, 10);
  if (!isdigit((unsigned char)*optarg) || *end || errno || number < least ||
      number > most) {
    fprintf(stderr, "stress: --%s takes a number from %lu to %lu, not '%s'\n",
            name, least, most, optarg);
    exit(STATUS_USAGE);
  }
  return number;
}

static const struct scenario *parse_scenario(void) {
  const struct scenario *scenario = scenario_named(optarg);
  if (!scenario) {
    fprintf(stderr, "stress: there is no scenario '%s'; choose from:\n",
            optarg);
    list_scenarios(stderr);
    exit(STATUS_USAGE);
  }
  return scenario;
}

static _Noreturn void refuse(const char *problem, const char *argument) {
  fprintf(stderr, "stress: %s '%s'; see --help\n", problem, argument);
  exit(STATUS_USAGE);
}

static enum mode parse_mode(void) {
  for (enum mode mode = 0; mode < MODES; mode++) {
    if (strcmp(optarg, mode_names[mode]) == 0) return mode;
  }
  refuse("there is no mode", optarg);
}

static enum young_rounds parse_young(void) {
  if (strcmp(optarg, "on") == 0) return YOUNG_IN_ALL;
  if (strcmp(optarg, "off") == 0) return YOUNG_IN_NONE;
  refuse("--young takes on or off, not", optarg);
}

static unsigned parse_disturbance(void) {
  if (strcmp(optarg, "none") == 0) return 0;
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    if (strcmp(optarg, disturbance_kinds[i].name) == 0) {
      return DISTURBANCE_BIT(i);
    }
  }
  refuse("there is no disturbance", optarg);
}

struct options options_parse(int argc, char **argv) {
  static const struct option known[] = {
      {"seconds", required_argument, NULL, 's'},
      {"threads", required_argument, NULL, 't'},
      {"seed", required_argument, NULL, 'e'},
      {"scenario", required_argument, NULL, 'c'},
      {"mode", required_argument, NULL, 'm'},
      {"young", required_argument, NULL, 'y'},
      {"disturb", required_argument, NULL, 'd'},
      {"soak", no_argument, NULL, 'k'},
      {"round", required_argument, NULL, 'r'},
      {"hang-seconds", required_argument, NULL, 'g'},
      {"no-verify", no_argument, NULL, 'n'},
      {"verbose", no_argument, NULL, 'v'},
      {"help", no_argument, NULL, 'h'},
      {0}};
  struct options options = {.seconds = 60,
                            .threads = 4,
                            .mode = MODES,
                            .seed = (uint64_t)time(NULL),
                            .hang_seconds = BUILD_SLOWDOWN > 1 ? 240 : 60};
  for (;;) {
    const char *argument = argv[optind];
    switch (getopt_long(argc, argv, "+:h", known, NULL)) {
      case 's':
        options.seconds = parse_number("seconds", 1, SECONDS_MAX);
        break;
      case 't':
        options.threads = parse_number("threads", 1, THREADS_MAX);
        break;
      case 'e':
        options.seed = parse_number("seed", 0, UINT64_MAX);
        break;
      case 'c':
        options.scenario = parse_scenario();
        break;
      case 'm':
        options.mode = parse_mode();
        break;
      case 'y':
        options.young = parse_young();
        break;
      case 'd':
        options.chooses_disturbances = true;
        options.disturbances |= parse_disturbance();
        break;
      case 'k':
        options.soak = true;
        break;
      case 'r':
        options.round = parse_number("round", 1, UINT32_MAX);
        break;
      case 'g':
        options.hang_seconds = parse_number("hang-seconds", 1, SECONDS_MAX);
        break;
      case 'n':
        options.no_verify = true;
        break;
      case 'v':
        options.verbose = true;
        break;
      case 'h':
        fputs(usage, stdout);
        list_scenarios(stdout);
        list_disturbances();
        exit(EXIT_SUCCESS);
      case ':':
        refuse("a value must follow", argument);
      case -1:
        if (optind < argc) refuse("unexpected argument", argv[optind]);
        if (options.soak && (options.scenario || options.round)) {
          refuse("a soak has its own phases, and takes no",
                 options.scenario ? "--scenario" : "--round");
        }
        return options;
      default:
        refuse("unknown option", argument);
    }
  }
}

void options_print_repeat(const struct options *options, uint64_t round) {
  printf("tools/stress%s%s --seconds %lu --threads %lu --seed %lu", BUILD_FLAG,
         BUILD_CHAOS ? "" : " --no-chaos", options->seconds, options->threads,
         options->seed);
  if (options->scenario) printf(" --scenario %s", options->scenario->name);
  if (options->mode != MODES) printf(" --mode %s", mode_names[options->mode]);
  if (options->young != YOUNG_IN_SOME) {
    printf(" --young %s", options->young == YOUNG_IN_ALL ? "on" : "off");
  }
  if (options->chooses_disturbances && !options->disturbances) {
    printf(" --disturb none");
  }
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    if (options->disturbances & DISTURBANCE_BIT(i)) {
      printf(" --disturb %s", disturbance_kinds[i].name);
    }
  }
  if (options->no_verify) printf(" --no-verify");
  if (options->soak) {
    puts(" --soak");
  } else {
    printf(" --round %lu\n", round);
  }
}
