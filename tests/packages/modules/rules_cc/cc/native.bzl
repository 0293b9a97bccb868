"""The C rules that Bazel 7 and 8 have built in, and a toolchain for the system's gcc."""

cc_binary = native.cc_binary
cc_library = native.cc_library

def _config(ctx):
    # The real rules_cc has a function that makes these.
    tools = ["ar", "cpp", "gcc", "gcov", "ld", "nm", "objcopy", "objdump", "strip"]
    return cc_common.create_cc_toolchain_config_info(
        ctx = ctx,
        toolchain_identifier = "system",
        compiler = "gcc",
        target_cpu = "local",
        target_libc = "local",
        target_system_name = "local",
        cxx_builtin_include_directories = ["/usr"],
        tool_paths = [_ToolPath(type_name = "tool_path", name = t, path = "/usr/bin/" + t) for t in tools],
    )

_ToolPath = provider("Where a tool is.", fields = ["type_name", "name", "path"])

config = rule(implementation = _config, provides = [CcToolchainConfigInfo])

def toolchains():
    """Declares the toolchain, and the aliases that @bazel_tools leads to."""
    native.filegroup(name = "none")
    config(name = "config")
    files = ["all", "compiler", "dwp", "linker", "objcopy", "strip"]
    native.cc_toolchain(
        name = "gcc",
        toolchain_config = ":config",
        **{kind + "_files": ":none" for kind in files}
    )
    native.toolchain(
        name = "toolchain",
        toolchain = ":gcc",
        toolchain_type = "@bazel_tools//tools/cpp:toolchain_type",
    )
    native.cc_toolchain_alias(name = "current_cc_toolchain")
