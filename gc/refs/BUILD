load("//tools:build.bzl", "layer")

layer(
    name = "refs",
    deps = ["//gc/mark"],
)
