# The cache server against memcached; tools/bench-cache builds and runs it.

load("//tools:build.bzl", "C_OPTIONS")

cc_binary(
    name = "client",
    srcs = ["client.c"],
    copts = C_OPTIONS,
    deps = ["//bench:harness"],
)
