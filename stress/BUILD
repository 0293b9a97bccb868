load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "stress",
    srcs = glob([
        "driver/*",
        "harness/*",
        "host/*",
        "oracle/*",
        "scenarios/*",
        "soak/*",
    ]) + ["plugin/plugin.h"],
    copts = C_OPTIONS,
    data = [":plugin.so"],
    deps = [
        "//gc/os",
        "//gc/runtime",
        "//mutator_api:ecru",
    ],
)

cc_binary(
    name = "plugin.so",
    srcs = glob(["plugin/*"]),
    copts = C_OPTIONS,
    linkshared = True,
)

cc_test(
    name = "drift_test",
    srcs = [
        "harness/random.h",
        "soak/drift.c",
        "soak/drift.h",
        "soak/figures.c",
        "soak/figures.h",
        "tests/drift_test.c",
    ],
    copts = C_OPTIONS,
    deps = ["//gc/os"],
)

sh_test(
    name = "harness_test",
    srcs = ["harness_test.sh"],
    args = ["$(location :stress)"],
    data = [":stress"],
)

exports_files([
    "harness/scrub.c",
    "harness/scrub.h",
])
