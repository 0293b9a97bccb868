#include "stress/oracle/shape.h"

#include <stdlib.h>
#include <string.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/oracle/catalogue.h"

enum {
  SHAPES_MAX = 2048,
  FIELDS_MAX = 5,
  FIELD_BYTES = 2048,
  WORDS_MAX = 1 + FIELDS_MAX * (1 + FIELD_BYTES / sizeof(uint64_t)),
};

/* An entry is released by the thread that made it, to those that pick it. One
   below the count may still be NULL. */
static _Atomic(const struct shape *) shapes[SHAPES_MAX];
static _Atomic size_t shape_count;
static size_t catalogued;

static void *lasting(size_t size) {
  void *memory = calloc(1, size);
  require(memory, "no memory is left for a shape");
  return memory;
}

static struct pattern pattern_of(const char *words) {
  size_t count = strlen(words);
  struct pattern pattern = {
      .words = memcpy(lasting(count + 1), words, count + 1),
      .size = count * sizeof(uint64_t),
      .spots = lasting((2 * count + 1) * sizeof(struct spot))};
  for (size_t i = 0; i < count; i++) {
    if (words[i] == 'n' || words[i] == '-') continue;
    struct spot spot = {i * sizeof(uint64_t), (enum encoding)words[i]};
    pattern.spots[pattern.links++] = spot;
    spot.offset += sizeof(uint32_t);
    if (words[i] == ENCODING_COMPRESSED) pattern.spots[pattern.links++] = spot;
  }
  return pattern;
}

static void publish(size_t index, struct ecru_type *type, const char *head,
                    const char *element) {
  struct shape *shape = lasting(sizeof *shape);
  *shape = (struct shape){type, pattern_of(head), pattern_of(element)};
  store_release(&shapes[index], shape);
}

static void enrol(struct ecru_type *type, const char *head,
                  const char *element) {
  publish(catalogued++, type, head, element);
}

void shapes_open(void) {
  catalogue_list(enrol);
  store_relaxed(&shape_count, catalogued);
}

/* Favours the newest, so that threads race to be the first to use it. */
static const struct shape *any_shape(void) {
  for (;;) {
    size_t count = min_u64(load_relaxed(&shape_count), SHAPES_MAX);
    size_t index = one_in(2)   ? random_below(catalogued)
                   : one_in(2) ? random_below(count)
                               : count - 1 - random_rank(4);
    const struct shape *shape = load_acquire(&shapes[index]);
    if (shape) return shape;
  }
}

static const struct shape *any_part(size_t most_bytes) {
  for (;;) {
    const struct shape *shape = any_shape();
    if (!shape->head.size && shape->element.size <= most_bytes) return shape;
  }
}

const struct shape *shape_for_part(size_t most_bytes) {
  const struct shape *shape = any_part(most_bytes);
  despite_faults(ecru_type_register(shape->type));
  return shape;
}

struct draft {
  struct ecru_type type;
  struct ecru_field fields[FIELDS_MAX];
};

static void append(struct draft *draft, char *words, const char *more) {
  size_t count = strlen(more);
  memcpy(words + draft->type.size / sizeof(uint64_t), more, count + 1);
  draft->type.size += count * sizeof(uint64_t);
}

static void add_field(struct draft *draft, char *words) {
  const struct shape *part = any_part(one_in(8) ? FIELD_BYTES : 64);
  size_t count = one_in(2) ? 1 : random_magnitude(one_in(8) ? 8 : 2);
  count = min_u64(count, FIELD_BYTES / part->element.size);
  if (one_in(3)) append(draft, words, "n");
  struct ecru_field *field = &draft->fields[draft->type.field_count++];
  *field = (struct ecru_field){draft->type.size, count * part->element.size,
                               part->type};
  if (one_in(2)) {
    obtain_despite_faults(field->type, ecru_type_array(part->type, count));
  }
  draft->type.fields = draft->fields;
  while (count--) append(draft, words, part->element.words);
}

/* The type is a copy, or is registered now, or will be at its first use. */
static struct ecru_type *finish(struct draft *draft) {
  struct ecru_type *type = &draft->type;
  if (one_in(3)) {
    obtain_despite_faults(type, ecru_type_create(&draft->type));
    explicit_bzero(draft, sizeof *draft);
    free(draft);
  } else if (one_in(2)) {
    despite_faults(ecru_type_register(type));
  }
  return type;
}

/* Builds a structure, a flexible one or a container from earlier types. */
static void compose(size_t index) {
  char words[WORDS_MAX + 1];
  struct draft *draft = lasting(sizeof *draft);
  const struct shape *element = NULL;
  draft->type.name = "composed";
  append(draft, words, "n");
  if (one_in(6)) {
    element = shape_for_part(256);
    draft->type.trace = trace_container;
    draft->type.context = element->type;
    draft->type.flexible = (struct ecru_field){
        draft->type.size, element->element.size, &ecru_byte_type};
  } else {
    for (unsigned n = random_rank(FIELDS_MAX) + 1; n > 0; n--) {
      add_field(draft, words);
    }
    if (one_in(3)) {
      element = any_part(FIELD_BYTES);
      draft->type.flexible = (struct ecru_field){
          draft->type.size, element->element.size, element->type};
    }
  }
  publish(index, finish(draft), element ? words : "",
          element ? element->element.words : words);
  tally_add(TALLY_TYPES, 1);
}

static bool complete;

void shapes_complete(size_t count) {
  while (load_relaxed(&shape_count) < count) {
    compose(add_relaxed(&shape_count, 1));
  }
  complete = true;
}

const struct shape *shape_for_object(size_t links) {
  /* Ever more rarely, so that new types keep coming throughout a round. */
  if (!complete && one_in(2 * load_relaxed(&shape_count))) {
    size_t index = add_relaxed(&shape_count, 1);
    if (index < SHAPES_MAX) compose(index);
  }
  for (;;) {
    const struct shape *shape = any_shape();
    if (!shape->head.size && shape->element.words[0] != 'n') continue;
    /* One with far more links than are wanted is taken more rarely. */
    if (random_below(shape_links(shape, 1)) < links + 4) return shape;
  }
}

size_t shape_elements(const struct shape *shape, size_t links) {
  if (links <= shape->head.links) return 1;
  return (links - shape->head.links - 1) / shape->element.links + 1;
}

struct slot shape_slot(const struct shape *shape, void *memory, size_t link) {
  char *start = memory;
  const struct pattern *pattern = &shape->head;
  if (link >= pattern->links) {
    link -= pattern->links;
    pattern = &shape->element;
    start += shape_size(shape, link / pattern->links);
    link %= pattern->links;
  }
  struct spot spot = pattern->spots[link];
  return (struct slot){start + spot.offset, spot.encoding};
}

/* The letter of the word that follows the one that `letter` describes. */
static const char *next_letter(const struct shape *shape, const char *letter) {
  return letter[1] ? letter + 1 : shape->element.words;
}

static const char *first_letter(const struct shape *shape) {
  return shape->head.size ? shape->head.words : shape->element.words;
}

void shape_fill(const struct shape *shape, void *memory, size_t size,
                uint64_t number) {
  uint64_t *words = memory;
  const char *letter = first_letter(shape);
  for (size_t i = 1; i < size / sizeof *words; i++) {
    letter = next_letter(shape, letter);
    if (*letter == 'n') words[i] = number;
  }
}

bool shape_is_filled(const struct shape *shape, const void *memory, size_t size,
                     uint64_t number) {
  const uint64_t *words = memory;
  const char *letter = first_letter(shape);
  for (size_t i = 1; i < size / sizeof *words; i++) {
    letter = next_letter(shape, letter);
    if (*letter == 'n' && words[i] != number) return false;
  }
  return true;
}
