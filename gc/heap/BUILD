load("//tools:build.bzl", "layer")

layer(
    name = "heap",
    deps = ["//gc/os"],
)
