#include "gc/profile/symbols.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/base/sort.h"
#include "gc/profile/elf_file.h"

/* Loading */

static bool is_thread_local(const Elf64_Sym *symbol) {
  return ELF64_ST_TYPE(symbol->st_info) == STT_TLS;
}

/* A thread-local variable's value is an offset in its block. */
#define IN_TLS ((uint64_t)1 << 63)

static uint64_t place_of(const Elf64_Sym *symbol) {
  return symbol->st_value | (is_thread_local(symbol) ? IN_TLS : 0);
}

/* Of several names for one thing the last is used, so a global one goes there.
 */
static bool symbol_precedes(const void *first, const void *second) {
  const Elf64_Sym *a = first;
  const Elf64_Sym *b = second;
  if (place_of(a) != place_of(b)) return place_of(a) < place_of(b);
  return ELF64_ST_BIND(a->st_info) == STB_LOCAL &&
         ELF64_ST_BIND(b->st_info) != STB_LOCAL;
}

static void sort_symbols(struct module *module) {
  Elf64_Sym *symbols = module->symbols.start;
  size_t kept = 0;
  for (size_t i = 0; i < buffer_count(&module->symbols, Elf64_Sym); i++) {
    if (symbols[i].st_size && symbols[i].st_shndx != SHN_UNDEF &&
        symbols[i].st_name < module->names.size) {
      symbols[kept++] = symbols[i];
    }
  }
  module->symbols.size = kept * sizeof *symbols;
  sort_in_place(symbols, kept, sizeof *symbols, symbol_precedes);
}

static bool read_table(struct module *module, const struct elf_file *file,
                       uint32_t type) {
  const Elf64_Shdr *table = elf_file_find(file, type);
  bool done = elf_file_read(file, table, &module->symbols) &&
              elf_file_read(file, elf_file_section(file, table->sh_link),
                            &module->names) &&
              buffer_append(&module->names, "", 1);
  if (!done) module->symbols.size = module->names.size = 0;
  return done;
}

/* From where distributions put what they have stripped. */
static bool read_debug_file(struct module *module) {
  if (!*module->build_id) return false;
  char path[sizeof module->build_id + 64];
  struct text text = text_in(path, sizeof path);
  text_add(&text, "/usr/lib/debug/.build-id/%.2s/%s.debug", module->build_id,
           module->build_id + 2);
  struct elf_file file;
  if (!elf_file_open(&file, path)) return false;
  bool done = read_table(module, &file, SHT_SYMTAB);
  elf_file_close(&file);
  return done;
}

static void describe_module(struct module *module,
                            const struct dl_phdr_info *object) {
  *module = (struct module){.extent = image_extent(object),
                            .bias = object->dlpi_addr};
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const Elf64_Phdr *header = &object->dlpi_phdr[i];
    uintptr_t start = object->dlpi_addr + header->p_vaddr;
    uintptr_t locals = (uintptr_t)object->dlpi_tls_data;
    if (header->p_type == PT_TLS && locals) {
      module->locals = (struct range){locals, locals + header->p_memsz};
    } else if (header->p_type == PT_LOAD && header->p_flags & PF_X &&
               !module->code.end) {
      uintptr_t page = (uintptr_t)getpagesize();
      module->code = (struct range){round_down(start, page),
                                    round_up(start + header->p_memsz, page)};
      module->code_offset = round_down(header->p_offset, page);
    }
  }
  struct text text = text_in(module->path, sizeof module->path);
  if (*object->dlpi_name ||
      readlink(elf_program_link(), module->path, sizeof module->path - 1) < 0) {
    text_add(&text, "%s", *object->dlpi_name ? object->dlpi_name : "program");
  }
  struct slice id = elf_build_id(object);
  text = text_in(module->build_id, sizeof module->build_id);
  for (size_t i = 0; i < id.length; i++) {
    text_add(&text, "%02x", (unsigned char)id.start[i]);
  }
}

struct loading {
  struct symbols *symbols;
  size_t skipped;
  struct module *module; /* the one that was added, or NULL */
  struct elf_file file;
  bool is_open;
};

static int open_next(struct dl_phdr_info *object, size_t size, void *data) {
  (void)size;
  struct loading *loading = data;
  if (loading->skipped++ < symbols_module_count(loading->symbols)) return 0;
  loading->module =
      buffer_extend(&loading->symbols->modules, sizeof(struct module));
  if (loading->module) {
    describe_module(loading->module, object);
    loading->is_open = elf_file_open_loaded(&loading->file, object);
  }
  return 1;
}

/* Every stop needs the loader's lock, so that is not held for the reading. */
void symbols_load(struct symbols *symbols) {
  for (;;) {
    struct loading loading = {.symbols = symbols};
    image_for_each_object(open_next, &loading);
    struct module *module = loading.module;
    if (!module) return;
    module->has_all_names =
        (loading.is_open && read_table(module, &loading.file, SHT_SYMTAB)) ||
        read_debug_file(module);
    if (loading.is_open) {
      if (!module->has_all_names) read_table(module, &loading.file, SHT_DYNSYM);
      elf_file_close(&loading.file);
    }
    sort_symbols(module);
  }
}

void symbols_free(struct symbols *symbols) {
  struct module *modules = symbols->modules.start;
  for (size_t i = 0; i < symbols_module_count(symbols); i++) {
    buffer_clear(&modules[i].symbols);
    buffer_clear(&modules[i].names);
  }
  buffer_clear(&symbols->modules);
}

/* Looking up */

/* A function loses what a compiler adds, as in "parse.constprop.0". A variable
   keeps it: "stats.1" may be the second field of one that was split. */
static struct slice plain_name(const char *name, bool is_function) {
  return (struct slice){name, strcspn(name, is_function ? ".@" : "@")};
}

static struct symbol find_in_module(const struct module *module,
                                    uintptr_t address, uint64_t place) {
  const Elf64_Sym *symbols = module->symbols.start;
  size_t low = 0;
  for (size_t high = buffer_count(&module->symbols, Elf64_Sym); low < high;) {
    size_t middle = (low + high) / 2;
    if (place_of(&symbols[middle]) <= place) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  const Elf64_Sym *found = low ? &symbols[low - 1] : NULL;
  if (!found || place - place_of(found) >= found->st_size) {
    return (struct symbol){module, slice_of(""), 0};
  }
  return (struct symbol){
      module,
      plain_name((const char *)module->names.start + found->st_name,
                 ELF64_ST_TYPE(found->st_info) == STT_FUNC),
      address - (place - place_of(found))};
}

struct symbol symbols_find(const struct symbols *symbols, uintptr_t address) {
  for (size_t i = 0; i < symbols_module_count(symbols); i++) {
    const struct module *module = &symbols_modules(symbols)[i];
    if (range_contains(module->extent, address)) {
      return find_in_module(module, address, address - module->bias);
    }
    if (range_contains(module->locals, address)) {
      return find_in_module(module, address,
                            (address - module->locals.start) | IN_TLS);
    }
  }
  return (struct symbol){NULL, slice_of(""), 0};
}

static struct slice file_name(const struct module *module) {
  const char *slash = strrchr(module->path, '/');
  return slice_of(slash ? slash + 1 : module->path);
}

void symbols_add_name(const struct symbols *symbols, uintptr_t address,
                      struct text *text) {
  struct symbol symbol = symbols_find(symbols, address);
  if (symbol.start) {
    text_add_escaped(text, symbol.name, ESCAPE_MESSAGE);
  } else if (symbol.module) {
    text_add_escaped(text, file_name(symbol.module), ESCAPE_MESSAGE);
    text_add(text, "+%#" PRIxPTR, address - symbol.module->bias);
  } else {
    text_add(text, "%#" PRIxPTR, address);
  }
}

/* What calls a thread's function: Ecru's launch.c, or else glibc. */
#define THREAD_START "run_attached start_thread"

void symbols_add_calls(const struct symbols *symbols, const uintptr_t *pcs,
                       size_t depth, struct text *text) {
  for (size_t i = 0; i < depth && pcs[i]; i++) {
    struct slice name = symbols_find(symbols, pcs[i]).name;
    if (i && slice_is_among(name, THREAD_START)) break;
    if (i) text_add(text, " < ");
    symbols_add_name(symbols, pcs[i], text);
    /* Its callers are libc's. */
    if (slice_is(name, "main")) break;
  }
}

static bool has_prefix(struct slice name, const char *prefixes) {
  for (struct slice rest = slice_of(prefixes); rest.length;) {
    struct slice prefix = slice_split(&rest, ' ');
    if (name.length >= prefix.length &&
        !memcmp(name.start, prefix.start, prefix.length)) {
      return true;
    }
  }
  return false;
}

/* Ecru's entry points, and those that ecru-cc puts in place of malloc. They
   call none of the program's functions, but for a handler when memory runs
   out. */
#define ALLOCATORS \
  "ecru_alloc ecru_abi_alloc ecru_realloc ecru_strdup ecru_cc_malloc_for_"

/* No entry point is further than this from the allocation. */
#define MOST_ALLOCATOR_CALLS 12

/* An entry point that ends in a tail call leaves no frame, and a stripped
   library has few names. So all that is in Ecru's own library counts too. */
size_t symbols_count_allocator_calls(const struct symbols *symbols,
                                     const uintptr_t *pcs, size_t depth) {
  size_t count = 0;
  for (size_t i = 0; i + 1 < depth && i < MOST_ALLOCATOR_CALLS; i++) {
    struct symbol symbol = symbols_find(symbols, pcs[i]);
    if (has_prefix(symbol.name, ALLOCATORS) ||
        (count == i && symbol.module &&
         has_prefix(file_name(symbol.module), "libecru.so libgc.so"))) {
      count = i + 1;
    }
  }
  return count;
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
extern char *__cxa_demangle(const char *name, char *buffer, size_t *size,
                            int *status)
    __attribute__((weak, visibility("default")));

static bool is_in_name(char c) {
  return c == '_' || ascii_is_digit(c) || ascii_lower(c) != ascii_upper(c);
}

void symbols_demangle(struct slice text, struct buffer *buffer) {
  while (text.length) {
    size_t length = 1;
    while (is_in_name(text.start[0]) && length < text.length &&
           is_in_name(text.start[length])) {
      length++;
    }
    struct slice word = slice_take(text, length);
    text = slice_drop(text, length);
    char *mangled = __cxa_demangle && has_prefix(word, "_Z")
                        ? strndup(word.start, word.length)
                        : NULL;
    char *readable = mangled ? __cxa_demangle(mangled, NULL, NULL, NULL) : NULL;
    if (readable) word = slice_of(readable);
    buffer_append(buffer, word.start, word.length);
    free(readable);
    free(mangled);
  }
}
