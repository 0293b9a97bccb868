load("//tools:build.bzl", "LIBRARY_OPTIONS")
load(":names.bzl", "WRAP_OPTION")

# For the tests, which want it instrumented; programs use //:posix. It must not be
# alwayslink: see init.c.
cc_library(
    name = "posix",
    srcs = [":sources"],
    copts = LIBRARY_OPTIONS,
    linkopts = [WRAP_OPTION],
    linkstatic = True,
    visibility = ["//tests:__subpackages__"],
    deps = ["//mutator_api:ecru"],
)

filegroup(
    name = "sources",
    srcs = glob([
        "*.c",
        "*.h",
    ]),
    visibility = ["//tools/package:__pkg__"],
)
