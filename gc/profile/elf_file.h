/* Reading the sections of an ELF file, which the loader does not map. The file
   may be damaged, or may change meanwhile: what is read is a checked copy. */
#ifndef ECRU_GC_PROFILE_ELF_FILE_H
#define ECRU_GC_PROFILE_ELF_FILE_H

#include "gc/base/text.h"
#include "gc/host/image.h"
#include "gc/os/buffer.h"

struct elf_file {
  long fd;
  uint64_t size;
  Elf64_Ehdr header;
  struct buffer sections; /* of Elf64_Shdr */
};

/* False, with nothing to close, if it is no ELF file that can be read. */
bool elf_file_open(struct elf_file *file, const char *path);

/* The same for the file of a loaded object. Also false if another file has
   taken its name since. */
bool elf_file_open_loaded(struct elf_file *file,
                          const struct dl_phdr_info *object);

/* A link to the program's file, which holds even if that has been deleted. */
const char *elf_program_link(void);

void elf_file_close(struct elf_file *file);

/* These give NULL if there is no such section. */
const Elf64_Shdr *elf_file_section(const struct elf_file *file, size_t number);
const Elf64_Shdr *elf_file_find(const struct elf_file *file, uint32_t type);
const Elf64_Shdr *elf_file_find_named(const struct elf_file *file,
                                      const char *name);

/* Adds a section's contents to a buffer. False if they cannot be had. */
bool elf_file_read(const struct elf_file *file, const Elf64_Shdr *section,
                   struct buffer *buffer);

/* The bytes of a loaded object's build id, which may be none. */
struct slice elf_build_id(const struct dl_phdr_info *object);

#endif
