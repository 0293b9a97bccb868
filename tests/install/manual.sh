# shellcheck shell=bash
# shellcheck disable=SC2154,SC2317 # `run` sets the variables; `check` calls the functions
# The checks of the man pages, which `run` has installed in prefix/. The lists
# that they must cover come from the compiler and the library, not from the
# program that writes them.

pages=$work/prefix/share/man

# show ARGUMENT...: as plain text, each paragraph on one line.
show() { MANWIDTH=2000 LC_ALL=C man -M "$pages" "$@"; }

# Exported symbols, inline functions, and macros that take arguments.
public_names() {
  {
    nm -D --defined-only --format=just-symbols prefix/lib/libecru.so
    cc -E -dM prefix/include/ecru.h | grep -oP '^#define \K\w+(?=\()'
    grep -oP '^ECRU_ABI_INLINE .*?\K\w+(?=\()' prefix/include/ecru.h
  } | grep -iP '^ecru_(?!abi_)' | sort -u
}

# As for ~/.local: the prefix's bin is on the PATH, and nothing else is set.
man_finds_a_page_by_the_path() {
  env -u MANPATH "PATH=$work/prefix/bin:$PATH" man -w ecru_alloc | grep -F "$pages/"
  env -u MANPATH "PATH=$work/prefix/bin:$PATH" man ecru_alloc | tee page
  grep -F 'void *ecru_alloc(size_t size);' page
}

each_public_name_has_a_page() {
  local name
  public_names >names
  same 3 "$(grep -cxE 'ecru_(alloc|store|frame_pop)' names)"
  diff names <(find "$pages/man3" -name '*.3' -printf '%f\n' | sed 's/\.3$//' | sort)
  while read -r name; do
    sed -n '/^\.SH SYNOPSIS/,/^\.SH DESCRIPTION/p' "$pages/man3/$name.3" | grep -qF "B$name\\fR" ||
      { echo "$name is not in the synopsis of its page" && return 1; }
  done <names
}

each_page_is_whole() {
  local page
  for page in "$pages"/man?/*; do
    [[ ! -L $page ]] || continue
    echo "$page"
    same $'NAME\nSYNOPSIS\nDESCRIPTION\nSEE ALSO' \
      "$(grep -oP '^\.SH \K(NAME|SYNOPSIS|DESCRIPTION|SEE ALSO)$' "$page")"
    same "" "$(groff -man -ww -Tutf8 -z "$page" 2>&1)"
  done
}

each_reference_leads_to_a_page() {
  grep -rhoP '\\fB\K[\w\\+-]+\\fR\(\d\)' "$pages" | sed 's/\\fR(/./; s/[\\)]//g' | sort -u >references
  grep -x ecru-settings.7 references
  same "" "$(find "$pages" ! -type d -printf '%f\n' | sort | comm -13 - references)"
}

whatis_and_apropos_know_the_pages() {
  local names
  cp -a "$pages" indexed
  mandb --quiet "$work/indexed"
  mapfile -t names < <(public_names)
  whatis -l -M "$work/indexed" "${names[@]}" ecru ecru-settings ecru-cc ecru-c++ 2>&1 | tee summaries
  same "" "$(grep -vE '^\S+ \([137]\) +- \w+( \S+){2,}$' summaries)"
  apropos -M "$work/indexed" 'without keeping' | grep ^ecru_weak_get
}

each_setting_has_an_entry() {
  echo 'int ecru_init(const char *); int main(void) { return ecru_init(0); }' >help.c
  build cc help.c
  ECRU_HELP=1 ./program 2>&1 | grep -oP '^ecru: +\KECRU_\w+' >variables
  grep -x ECRU_HEAP_LIMIT variables
  diff variables <(show ecru-settings | grep -oP '^ +[a-z_]+, \KECRU_\w+$')
  show ecru-settings | grep -A2 'heap_min, ' | grep 'Takes a size from .* The default is [0-9]'
}

each_option_of_ecru_cc_has_an_entry() {
  diff <(grep -oP '^ +\K--ecru-\w+(?=(=\?\*)?\))' prefix/bin/ecru-cc | sort) \
    <(show ecru-cc | grep -oP '^ +\K--ecru-\w+' | sort)
}

the_overviews_example_runs() {
  show 7 ecru | sed -n '/^EXAMPLES/,/^SEE ALSO/p' | sed '1,2d; $d' >overview.c
  build cc -O2 overview.c "${strict[@]}"
  runs_silently ./program
}

# pages_with TEXT: writes changed/man, with the text added to a copy of ecru.h,
# and a row to a copy of the table of settings.
pages_with() {
  mkdir -p changed/gc
  cp -r "$root/mutator_api" changed
  cp -r "$root"/gc/{base,settings} changed/gc
  printf '%s\n\n' "$1" >addition
  sed -i -e '/^\/\* The inline paths\./{e cat addition' -e '}' changed/mutator_api/ecru.h
  sed -i '/^const struct setting setting_table/a {.name = "sheep", .most = 9, .meaning = "a flock"},' \
    changed/gc/settings/table.c
  PYTHONPATH=$root/tools python3 -B -m manual changed 0 changed/man
}

pages_follow_the_sources() {
  # shellcheck disable=SC2016 # the comment's own quotes
  pages_with '/* Counts the sheep in `field`. Returns 0 or
   .5 of a \sheep. */
ECRU_ABI_EXPORT int ecru_count(
    const char *field);'
  pages=$work/changed/man show ecru_count | tee page
  grep -F 'ecru_count - counts the sheep in field' page
  grep -F 'int ecru_count(const char *field);' page
  grep -F 'Returns 0 or .5 of a \sheep.' page
  pages=$work/changed/man show 7 ecru | grep -F 'ecru_count(3)'
  pages=$work/changed/man show ecru-settings | grep -A2 'sheep, ECRU_SHEEP' | grep 'from 0 to 9'
  fails_with 'ecru_count, below, needs a comment' pages_with 'ECRU_ABI_EXPORT int ecru_count(void);'
  fails_with "open a macro's comment with its prototype" \
    pages_with $'/* Counts. */\n#define ecru_count(field) 0'
}

check_manual() {
  check "man finds ecru_alloc by the PATH" man_finds_a_page_by_the_path
  check "each public name has a man page" each_public_name_has_a_page
  check "each man page has its sections, and groff has no warning" each_page_is_whole
  check "each reference in a man page leads to one" each_reference_leads_to_a_page
  check "whatis and apropos know the man pages" whatis_and_apropos_know_the_pages
  check "ecru-settings(7) has each setting" each_setting_has_an_entry
  check "ecru-cc(1) has each option" each_option_of_ecru_cc_has_an_entry
  check "the example in ecru(7) runs" the_overviews_example_runs
  check "the man pages follow changes to the sources" pages_follow_the_sources
}
