# //:posix before Bazel 7.1. It is a package apart, which later versions never load.

load("//tools/package:posix.bzl", "POSIX_FILES", "POSIX_OPTIONS")
load(":search.bzl", "searched_library")

searched_library(
    name = "posix_library",
    files = POSIX_FILES,
    linkopts = POSIX_OPTIONS,
    visibility = ["//:__pkg__"],
    deps = ["//tools/package:static_library"],
)
