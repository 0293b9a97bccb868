load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "stress",
    srcs = glob([
        "driver/*",
        "harness/*",
        "oracle/*",
        "scenarios/*",
    ]),
    copts = C_OPTIONS,
    deps = [
        "//gc/base",
        "//mutator_api:ecru",
    ],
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
