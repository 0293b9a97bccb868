"""A library that the linker finds by -l, and so picks to suit the link."""

def _searched_library(ctx):
    own = cc_common.create_linker_input(
        owner = ctx.label,
        user_link_flags = depset(["-L" + ctx.files.files[0].dirname] + ctx.attr.linkopts),
        additional_inputs = depset(ctx.files.files),
    )
    context = cc_common.create_linking_context(linker_inputs = depset([own]))
    return [cc_common.merge_cc_infos(
        cc_infos = [CcInfo(linking_context = context)] + [dep[CcInfo] for dep in ctx.attr.deps],
    )]

searched_library = rule(
    implementation = _searched_library,
    attrs = {
        "deps": attr.label_list(providers = [CcInfo]),
        "files": attr.label_list(allow_files = True, doc = "All in one directory."),
        "linkopts": attr.string_list(),
    },
)
