load(":rules.bzl", "toolchains")

package(default_visibility = ["//visibility:public"])

toolchains()
