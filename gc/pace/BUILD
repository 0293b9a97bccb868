load("//tools:build.bzl", "layer")

layer(
    name = "pace",
    deps = ["//gc/os"],
)
