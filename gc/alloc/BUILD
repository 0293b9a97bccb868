load("//tools:build.bzl", "layer")

layer(
    name = "alloc",
    deps = ["//gc/cycle"],
)
