#include "gc/profile/elf_file.h"

#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/os/file.h"

static bool read_part(const struct elf_file *file, uint64_t offset,
                      uint64_t bytes, struct buffer *buffer) {
  if (offset > file->size || bytes > file->size - offset) return false;
  char *to = buffer_extend(buffer, bytes);
  for (uint64_t done = 0; to && done < bytes;) {
    long got =
        syscall(SYS_pread64, file->fd, to + done, bytes - done, offset + done);
    if (got <= 0) return false;
    done += (uint64_t)got;
  }
  return to != NULL;
}

bool elf_file_open(struct elf_file *file, const char *path) {
  *file = (struct elf_file){.fd = syscall(SYS_openat, AT_FDCWD, path,
                                          O_RDONLY | O_CLOEXEC | O_NONBLOCK)};
  if (file->fd < 0) return false;
  struct stat status = {0};
  os_status((int)file->fd, &status);
  file->size = (uint64_t)status.st_size;
  const Elf64_Ehdr *header = &file->header;
  bool good = syscall(SYS_pread64, file->fd, &file->header, sizeof *header,
                      0L) == sizeof *header &&
              !memcmp(header->e_ident, ELFMAG, SELFMAG) &&
              header->e_ident[EI_CLASS] == ELFCLASS64 &&
              header->e_shentsize == sizeof(Elf64_Shdr) &&
              read_part(file, header->e_shoff,
                        header->e_shnum * sizeof(Elf64_Shdr), &file->sections);
  if (!good) elf_file_close(file);
  return good;
}

static bool has_bytes(const struct elf_file *file, uint64_t offset,
                      const void *expected, size_t bytes) {
  struct buffer found = {0};
  bool same = read_part(file, offset, bytes, &found) &&
              !memcmp(found.start, expected, bytes);
  buffer_clear(&found);
  return same;
}

/* Its program headers must be the same, and its notes, with the build id. */
static bool is_file_of(const struct elf_file *file,
                       const struct dl_phdr_info *object) {
  bool same = has_bytes(file, file->header.e_phoff, object->dlpi_phdr,
                        object->dlpi_phnum * sizeof(Elf64_Phdr));
  for (size_t i = 0; same && i < object->dlpi_phnum; i++) {
    const Elf64_Phdr *notes = &object->dlpi_phdr[i];
    same = notes->p_type != PT_NOTE ||
           has_bytes(file, notes->p_offset,
                     (const void *)(object->dlpi_addr + notes->p_vaddr),
                     notes->p_filesz);
  }
  return same;
}

/* The first is gone once main's thread has ended, but Valgrind knows only that.
 */
const char *elf_program_link(void) {
  return access("/proc/self/exe", F_OK) ? "/proc/thread-self/exe"
                                        : "/proc/self/exe";
}

bool elf_file_open_loaded(struct elf_file *file,
                          const struct dl_phdr_info *object) {
  const char *name = object->dlpi_name;
  if (!elf_file_open(file, *name ? name : elf_program_link())) {
    return false;
  }
  bool same = is_file_of(file, object);
  if (!same) elf_file_close(file);
  return same;
}

void elf_file_close(struct elf_file *file) {
  syscall(SYS_close, file->fd);
  buffer_clear(&file->sections);
}

const Elf64_Shdr *elf_file_section(const struct elf_file *file, size_t number) {
  return number < buffer_count(&file->sections, Elf64_Shdr)
             ? (const Elf64_Shdr *)file->sections.start + number
             : NULL;
}

const Elf64_Shdr *elf_file_find(const struct elf_file *file, uint32_t type) {
  const Elf64_Shdr *section;
  for (size_t i = 0; (section = elf_file_section(file, i)); i++) {
    if (section->sh_type == type) break;
  }
  return section;
}

const Elf64_Shdr *elf_file_find_named(const struct elf_file *file,
                                      const char *name) {
  const Elf64_Shdr *names = elf_file_section(file, file->header.e_shstrndx);
  const Elf64_Shdr *section = NULL;
  for (size_t i = 0; names && (section = elf_file_section(file, i)); i++) {
    if (has_bytes(file, names->sh_offset + section->sh_name, name,
                  strlen(name) + 1)) {
      break;
    }
  }
  return section;
}

bool elf_file_read(const struct elf_file *file, const Elf64_Shdr *section,
                   struct buffer *buffer) {
  return section && section->sh_type != SHT_NOBITS &&
         read_part(file, section->sh_offset, section->sh_size, buffer);
}

struct slice elf_build_id(const struct dl_phdr_info *object) {
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const Elf64_Phdr *notes = &object->dlpi_phdr[i];
    if (notes->p_type != PT_NOTE) continue;
    uintptr_t at = object->dlpi_addr + notes->p_vaddr;
    uintptr_t end = at + notes->p_filesz;
    uintptr_t alignment = notes->p_align == 8 ? 8 : 4;
    while (at + sizeof(Elf64_Nhdr) <= end) {
      const Elf64_Nhdr *note = (const Elf64_Nhdr *)at;
      uintptr_t body = round_up(at + sizeof *note + note->n_namesz, alignment);
      at = round_up(body + note->n_descsz, alignment);
      if (at <= end && note->n_type == NT_GNU_BUILD_ID &&
          note->n_namesz == sizeof "GNU" &&
          !memcmp(note + 1, "GNU", sizeof "GNU")) {
        return (struct slice){(const char *)body, note->n_descsz};
      }
    }
  }
  return slice_of("");
}
