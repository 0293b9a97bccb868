load("//tools:build.bzl", "layer")

layer(
    name = "os",
    linkopts = [
        "-lurcu-bp",
        "-lurcu-common",
        "-pthread",
    ],
    deps = ["//gc/base"],
)
