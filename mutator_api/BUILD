load("@rules_cc//cc:defs.bzl", "cc_library")
load("//tools:build.bzl", "LIBRARY_OPTIONS")

exports_files([
    "compiled.h",
    "ecru.h",
    "ecru.hpp",
    "ecru_types.h",
])

cc_library(
    name = "ecru",
    srcs = glob(["*.c"]),
    hdrs = glob(["*.h"]),
    copts = LIBRARY_OPTIONS,
    includes = ["."],
    linkstatic = True,
    textual_hdrs = ["ecru.hpp"],
    visibility = ["//visibility:public"],
    deps = ["//gc/runtime"],
    alwayslink = True,
)
