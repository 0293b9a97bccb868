load("//tools:build.bzl", "layer")

layer(
    name = "settings",
    deps = ["//gc/os"],
)
