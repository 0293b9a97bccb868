load("//tools:build.bzl", "layer")

layer(
    name = "host",
    deps = ["//gc/os"],
)
