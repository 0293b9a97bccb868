load("@rules_cc//cc:defs.bzl", "cc_library")
load("//tools:build.bzl", "LIBRARY_OPTIONS")
load(":names.bzl", "STATIC_WRAP_OPTION", "WRAP_OPTION")

# For the tests, which want it built with the sanitizers; programs use //:posix. It
# must not be alwayslink, since init.h depends on which files the linker leaves out.
cc_library(
    name = "posix",
    srcs = [":sources"],
    copts = LIBRARY_OPTIONS,
    linkopts = [
        WRAP_OPTION,
        STATIC_WRAP_OPTION,
    ],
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

filegroup(
    name = "dynamic_sources",
    srcs = glob([
        "*.h",
        "dynamic/*",
    ]) + [
        "c11.c",
        "calls.c",
        "extra_calls.c",
        "locks.c",
        "masks.c",
    ],
    visibility = ["//tools/package:__pkg__"],
)
