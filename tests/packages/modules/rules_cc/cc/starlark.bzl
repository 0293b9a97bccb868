"""The least C rules that link the example, for Bazel 9, which has none built in.

cc_library compiles nothing: Ecru's public targets hold only built libraries.
"""

_LibraryInfo = provider("What a dependent needs.", fields = ["files", "options", "libraries", "linkopts"])

def _library(ctx):
    deps = [dep[_LibraryInfo] for dep in ctx.attr.deps]
    package = "/".join([ctx.bin_dir.path, ctx.label.workspace_root, ctx.label.package])
    libraries = [file for file in ctx.files.srcs if file.extension != "c"]
    linkopts = [ctx.expand_make_variables("linkopts", option, {}) for option in ctx.attr.linkopts]
    return [_LibraryInfo(
        files = ctx.files.hdrs + libraries + ctx.files.additional_linker_inputs + [f for d in deps for f in d.files],
        options = ["-I%s/%s" % (package, i) for i in ctx.attr.includes] + [o for d in deps for o in d.options],
        libraries = libraries + [library for dep in deps for library in dep.libraries],
        linkopts = linkopts + [option for dep in deps for option in dep.linkopts],
    )]

cc_library = rule(
    implementation = _library,
    attrs = {
        name: attr.label_list(allow_files = True)
        for name in ["additional_linker_inputs", "deps", "hdrs", "srcs", "textual_hdrs"]
    } | {
        name: attr.string_list()
        for name in ["copts", "includes", "linkopts"]
    } | {
        name: attr.bool()
        for name in ["alwayslink", "linkstatic"]
    },
)

def _binary(ctx):
    program = ctx.actions.declare_file(ctx.label.name)
    dep = ctx.attr.deps[0][_LibraryInfo]
    up = "/.." * (program.dirname.count("/") + 1)
    ctx.actions.run(
        executable = "/usr/bin/gcc",
        arguments = [file.path for file in ctx.files.srcs + dep.libraries] + dep.options + dep.linkopts +
                    ["-Wl,-rpath,$ORIGIN%s/%s" % (up, file.dirname) for file in dep.libraries] +
                    ["-o", program.path],
        inputs = ctx.files.srcs + dep.files,
        outputs = [program],
        use_default_shell_env = True,
    )
    return [DefaultInfo(executable = program)]

cc_binary = rule(
    implementation = _binary,
    attrs = {"deps": attr.label_list(), "srcs": attr.label_list(allow_files = True)},
    executable = True,
)

def _variables(_ctx):
    return [platform_common.TemplateVariableInfo({"AR": "/usr/bin/ar", "CC": "/usr/bin/gcc"})]

variables = rule(implementation = _variables)

def toolchains():
    """Declares the target that gives a genrule $(CC) and $(AR)."""
    variables(name = "current_cc_toolchain")
