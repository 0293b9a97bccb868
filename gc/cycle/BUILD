load("//tools:build.bzl", "layer")

layer(
    name = "cycle",
    deps = ["//gc/young"],
)
