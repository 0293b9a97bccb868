"""Bazel's own packages declare scripts with this. The example runs none of them."""

def sh_binary(name, srcs, **_):
    native.filegroup(name = name, srcs = srcs)
