load("//tests/support:defs.bzl", "ecru_test")
load("//tools:build.bzl", "C_OPTIONS")

ecru_test(
    name = "settings_test",
    srcs = glob(["*_test.cc"]) + ["//tests/support:output.h"],
    data = [
        "settings_fuzz.dict",
        ":print_settings",
        "//docs:settings.md",
    ],
    # The setgid test needs a second group, which Bazel's sandbox does not map.
    tags = ["no-sandbox"],
    deps = [
        ":settings_fuzz_entry",
        "//gc/settings",
    ],
)

cc_binary(
    name = "print_settings",
    testonly = True,
    srcs = ["print_settings.c"],
    copts = C_OPTIONS,
    deps = ["//gc/settings"],
)

cc_library(
    name = "settings_fuzz_entry",
    testonly = True,
    srcs = ["settings_fuzz.c"],
    hdrs = ["settings_fuzz.h"],
    copts = C_OPTIONS,
    linkstatic = True,
    deps = ["//gc/settings"],
    alwayslink = True,
)

# Needs clang and more options: see docs/testing.md.
cc_binary(
    name = "settings_fuzz",
    testonly = True,
    args = [
        "-dict=$(location settings_fuzz.dict)",
        "-close_fd_mask=2",
    ],
    data = ["settings_fuzz.dict"],
    linkopts = [
        "-fsanitize=fuzzer,undefined",
        "-lstdc++",
    ],
    tags = ["manual"],
    deps = [":settings_fuzz_entry"],
)
