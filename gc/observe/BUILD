load("//tools:build.bzl", "layer")

layer(
    name = "observe",
    deps = ["//gc/os"],
)
