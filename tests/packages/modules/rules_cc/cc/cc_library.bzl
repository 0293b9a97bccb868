"""The name under which Bazel 9's own packages load the rule."""

load(":rules.bzl", _cc_library = "cc_library")

cc_library = _cc_library
