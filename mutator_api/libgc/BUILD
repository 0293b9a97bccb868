# //tools/package:libgc builds these, with the rest of Ecru, into libgc.so.1.

load("@rules_cc//cc:defs.bzl", "cc_library")
load("//tools:build.bzl", "LIBRARY_OPTIONS")

package(default_visibility = ["//tools/package:__pkg__"])

exports_files(["exports.map"])

filegroup(
    name = "sources",
    srcs = glob([
        "**/*.c",
        "**/*.h",
    ]),
)

# The same sources for the tests. Unlike libgc.so.1, this follows Bazel's
# configuration, so the sanitizers see it.
cc_library(
    name = "libgc",
    testonly = True,
    srcs = [":sources"],
    copts = LIBRARY_OPTIONS,
    linkstatic = True,
    visibility = ["//tests/libgc:__pkg__"],
    deps = ["//mutator_api:ecru"],
    alwayslink = True,
)
