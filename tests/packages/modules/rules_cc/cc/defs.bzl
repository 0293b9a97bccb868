"""The run script makes rules.bzl from native.bzl or, for Bazel 9, starlark.bzl."""

load(":rules.bzl", _cc_binary = "cc_binary", _cc_library = "cc_library")

cc_binary = _cc_binary
cc_library = _cc_library
