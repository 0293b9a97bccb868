load("//tools:build.bzl", "layer")

layer(
    name = "profile",
    deps = ["//gc/mark"],
)
