load("//tests/support:defs.bzl", "ecru_test")

cc_library(
    name = "support",
    testonly = True,
    srcs = [
        "support.cc",
        "//stress:harness/scrub.c",
    ],
    hdrs = [
        "support.h",
        "tripwire.h",
        "//stress:harness/scrub.h",
        "//tests/support:output.h",
    ],
    linkstatic = True,
    visibility = [
        "//tests/mutator_api/service:__pkg__",
        "//tests/posix:__pkg__",
        "//tests/realtime:__pkg__",
    ],
    deps = ["//mutator_api:ecru"],
)

# What a program relies on.
ecru_test(
    name = "program_test",
    size = "medium",
    srcs = [
        "cycle_test.cc",
        "objects_test.cc",
        "roots_test.cc",
        "threads_test.cc",
        "young_test.cc",
    ],
    deps = [":support"],
)

# What an operator relies on.
ecru_test(
    name = "operator_test",
    size = "medium",
    srcs = [
        "diagnostics_test.cc",
        "memory_test.cc",
        "profile_test.cc",
        "settings_test.cc",
    ],
    deps = [":support"],
)
