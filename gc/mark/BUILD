load("//tools:build.bzl", "layer")

layer(
    name = "mark",
    deps = ["//gc/threads"],
)
