# shellcheck shell=bash
# Debian's own programs that use Boehm's collector, and their inputs. Source it
# after tools/lib.sh.

# shellcheck disable=SC2034
{
  program_packages=(ecl guile-3.0 neko nix-bin poke python3 w3m)
  programs=(w3m neko-compiler neko-threads poke guile ecl nix)
}

# These take long to install.
add_large_programs() {
  program_packages+=(crystal inkscape)
  programs+=(crystal crystal-threads inkscape)
}

# choose_libgc: sets `libgc` to the folder of Ecru's libgc.so.1, and `on_ecru` to
# the words that run a command on it. Any other command runs on Boehm's.
choose_libgc() {
  libgc=${LIBGC_DIRECTORY:-$(build_release //tools/package:libgc)/tools/package}
  [[ -f $libgc/libgc.so.1 ]] || die "$libgc has no libgc.so.1"
  libgc=$(realpath "$libgc")
  # shellcheck disable=SC2034
  on_ecru=(env "LD_LIBRARY_PATH=$libgc")
  unset LD_LIBRARY_PATH LD_PRELOAD
}

# prepare_programs PERCENT: writes the inputs into the current directory.
prepare_programs() {
  python3 "${root:?}/tests/libgc/inputs.py" . "$1"
  cp "$root"/tests/libgc/{threads.neko,records.pk,runtimes/*} .
  nekoc threads.neko
  rounds=$((100 + 15 * $1))
  # The programs must not read or write the user's own settings.
  mkdir -p home
  percent=$1
  HOME=$PWD/home guile -c '(compile-file "tour.scm" #:output-file "tour.go")'
  if [[ " ${programs[*]} " == *" crystal "* ]]; then
    HOME=$PWD/home crystal build --release fibers.cr -o fibers
    HOME=$PWD/home crystal build -Dpreview_mt fibers.cr -o threaded-fibers
  fi
}

# run_program NAME WRAPPER...: prints what the program makes of its input. Only
# the program itself runs under the wrapper.
run_program() {
  local wrapper=(env "HOME=$PWD/home" LC_ALL=C timeout 300 "${@:2}")
  case $1 in
    w3m) "${wrapper[@]}" w3m -dump -cols 120 -T text/html tables.html ;;
    neko-compiler) rm -f big.n && "${wrapper[@]}" nekoc big.neko && cat big.n ;;
    neko-threads) "${wrapper[@]}" neko threads "$rounds" ;;
    poke) "${wrapper[@]}" poke --no-init-file -L records.pk ;;
    guile) "${wrapper[@]}" guile -c '(load-compiled "tour.go")' $((3 * percent)) ;;
    ecl) "${wrapper[@]}" ecl --norc --shell tour.lisp $((percent / 2 + 1)) ;;
    crystal) "${wrapper[@]}" ./fibers "$percent" ;;
    crystal-threads) "${wrapper[@]}" ./threaded-fibers $((percent / 5)) ;;
    # nix-instantiate 2.8 keeps its built-ins where no collector sees them.
    nix)
      "${wrapper[@]}" nix --extra-experimental-features nix-command --option build-users-group '' \
        --store "$PWD/home/store" eval --impure --expr "import ./filter.nix { rounds = $((3 * percent)); }"
      ;;
    inkscape)
      "${wrapper[@]}" inkscape drawing.svg --export-type=svg --export-plain-svg --export-filename=- \
        --actions='select-all:all;object-to-path'
      ;;
  esac
}
