#include "gc/profile/pprof.h"

#include <string.h>
#include <time.h>

/* Protocol buffers */

static void put_varint(struct buffer *out, uint64_t value) {
  uint8_t bytes[10];
  size_t count = 0;
  for (; value >= 0x80; value >>= 7) bytes[count++] = (uint8_t)(value | 0x80);
  bytes[count++] = (uint8_t)value;
  buffer_append(out, bytes, count);
}

static void put_number(struct buffer *out, unsigned field, uint64_t value) {
  put_varint(out, field << 3);
  put_varint(out, value);
}

static void put_bytes(struct buffer *out, unsigned field, const void *bytes,
                      size_t count) {
  put_varint(out, field << 3 | 2);
  put_varint(out, count);
  buffer_append(out, bytes, count);
}

/* Moves a message, or a packed list, into a field of another. */
static void put_message(struct buffer *out, unsigned field,
                        struct buffer *message) {
  put_bytes(out, field, message->start, message->size);
  out->failed |= message->failed;
  message->size = 0;
}

/* The profile. Its fields may come in any order, so each string, function and
   location is written when it is first needed. */

enum {
  PROFILE_SAMPLE_TYPE = 1,
  PROFILE_SAMPLE = 2,
  PROFILE_MAPPING = 3,
  PROFILE_LOCATION = 4,
  PROFILE_FUNCTION = 5,
  PROFILE_STRING = 6,
  PROFILE_DROP_FRAMES = 7,
  PROFILE_TIME_NANOS = 9,
  PROFILE_PERIOD_TYPE = 11,
  PROFILE_PERIOD = 12
};
enum { VALUE_TYPE = 1, VALUE_UNIT };
enum { SAMPLE_LOCATIONS = 1, SAMPLE_VALUES };
enum {
  MAPPING_ID = 1,
  MAPPING_START,
  MAPPING_LIMIT,
  MAPPING_OFFSET,
  MAPPING_FILE,
  MAPPING_BUILD_ID,
  MAPPING_HAS_FUNCTIONS
};
enum { LOCATION_ID = 1, LOCATION_MAPPING, LOCATION_ADDRESS, LOCATION_LINE };
enum { LINE_FUNCTION = 1 };
enum { FUNCTION_ID = 1, FUNCTION_NAME, FUNCTION_SYSTEM_NAME };

/* Inlined calls that pprof may find in the debug information, and should leave
   out with all that they call. */
#define INLINED_ALLOCATORS \
  "ecru_alloc.*|ecru_abi_(alloc|bump).*|ecru_cc_malloc_for_.*"

struct encoder {
  const struct symbols *symbols;
  struct buffer profile;
  struct buffer message; /* a field of the profile */
  struct buffer part;    /* a field of that */
  uint64_t strings;
  struct address_table locations; /* ids, by pc */
  struct address_table functions; /* ids, by start */
};

static uint64_t put_string(struct encoder *encoder, struct slice string) {
  put_bytes(&encoder->profile, PROFILE_STRING, string.start, string.length);
  return encoder->strings++;
}

static void put_value_type(struct encoder *encoder, unsigned field,
                           const char *type, const char *unit) {
  struct buffer *message = &encoder->message;
  put_number(message, VALUE_TYPE, put_string(encoder, slice_of(type)));
  put_number(message, VALUE_UNIT, put_string(encoder, slice_of(unit)));
  put_message(&encoder->profile, field, message);
}

static uint64_t mapping_id(const struct encoder *encoder,
                           const struct module *module) {
  return module ? (uint64_t)(module - symbols_modules(encoder->symbols)) + 1
                : 0;
}

static void put_mapping(struct encoder *encoder, const struct module *module) {
  struct buffer *message = &encoder->message;
  put_number(message, MAPPING_ID, mapping_id(encoder, module));
  put_number(message, MAPPING_START, module->code.start);
  put_number(message, MAPPING_LIMIT, module->code.end);
  put_number(message, MAPPING_OFFSET, module->code_offset);
  put_number(message, MAPPING_FILE,
             put_string(encoder, slice_of(module->path)));
  put_number(message, MAPPING_BUILD_ID,
             put_string(encoder, slice_of(module->build_id)));
  put_number(message, MAPPING_HAS_FUNCTIONS, module->has_all_names);
  put_message(&encoder->profile, PROFILE_MAPPING, message);
}

/* Gives a key its id. Returns whether it is new. */
static bool assign_id(struct encoder *encoder, struct address_table *ids,
                      uintptr_t key, uint64_t *id) {
  key = max_u64(key, TABLE_LEAST_KEY);
  const struct entry *entry = address_table_find(ids, key);
  *id = entry ? entry->detail : ids->count + 1;
  if (entry) return false;
  encoder->profile.failed |=
      !address_table_add(ids, (struct entry){.key = key, .detail = *id});
  return true;
}

static uint64_t function_id(struct encoder *encoder, struct symbol symbol) {
  uint64_t id;
  if (!assign_id(encoder, &encoder->functions, symbol.start, &id)) return id;
  struct buffer *message = &encoder->message;
  uint64_t name = put_string(encoder, symbol.name);
  put_number(message, FUNCTION_ID, id);
  put_number(message, FUNCTION_NAME, name);
  put_number(message, FUNCTION_SYSTEM_NAME, name);
  put_message(&encoder->profile, PROFILE_FUNCTION, message);
  return id;
}

static uint64_t location_id(struct encoder *encoder, uintptr_t pc) {
  uint64_t id;
  if (!assign_id(encoder, &encoder->locations, pc, &id)) return id;
  struct symbol symbol = symbols_find(encoder->symbols, pc);
  struct buffer *message = &encoder->message;
  if (symbol.start) {
    put_number(&encoder->part, LINE_FUNCTION, function_id(encoder, symbol));
    put_message(message, LOCATION_LINE, &encoder->part);
  }
  put_number(message, LOCATION_ID, id);
  put_number(message, LOCATION_MAPPING, mapping_id(encoder, symbol.module));
  put_number(message, LOCATION_ADDRESS, pc);
  put_message(&encoder->profile, PROFILE_LOCATION, message);
  return id;
}

static void put_site(struct encoder *encoder, const uintptr_t *pcs,
                     const struct site *site, struct amount live) {
  uint64_t ids[MOST_CALLS];
  size_t first =
      symbols_count_allocator_calls(encoder->symbols, pcs, site->depth);
  for (size_t i = first; i < site->depth; i++) {
    ids[i] = location_id(encoder, pcs[i]);
  }
  struct buffer *part = &encoder->part;
  for (size_t i = first; i < site->depth; i++) put_varint(part, ids[i]);
  put_message(&encoder->message, SAMPLE_LOCATIONS, part);
  put_varint(part, site->allocated.objects);
  put_varint(part, site->allocated.bytes);
  put_varint(part, live.objects);
  put_varint(part, live.bytes);
  put_message(&encoder->message, SAMPLE_VALUES, part);
  put_message(&encoder->profile, PROFILE_SAMPLE, &encoder->message);
}

static void put_sites(struct encoder *encoder, const struct sample_set *set) {
  size_t count = buffer_count(&set->sites, struct site);
  struct buffer sums = {0};
  struct amount *live = buffer_extend(&sums, count * sizeof *live);
  encoder->profile.failed |= !live;
  if (!live) return;
  const struct sample *samples = set->old.start;
  for (size_t i = 0; i < buffer_count(&set->old, struct sample); i++) {
    if (samples[i].live) {
      amount_add(&live[samples[i].site], samples[i].stands_for);
    }
  }
  const struct site *sites = set->sites.start;
  for (size_t i = 0; i < count; i++) {
    put_site(encoder, sample_set_pcs(set, &sites[i]), &sites[i], live[i]);
  }
  buffer_clear(&sums);
}

/* pprof shows the last type unless it is told otherwise. */
static void put_head(struct encoder *encoder, uint64_t rate) {
  put_string(encoder, slice_of(""));
  put_value_type(encoder, PROFILE_SAMPLE_TYPE, "alloc_objects", "count");
  put_value_type(encoder, PROFILE_SAMPLE_TYPE, "alloc_space", "bytes");
  put_value_type(encoder, PROFILE_SAMPLE_TYPE, "inuse_objects", "count");
  put_value_type(encoder, PROFILE_SAMPLE_TYPE, "inuse_space", "bytes");
  put_value_type(encoder, PROFILE_PERIOD_TYPE, "space", "bytes");
  struct buffer *profile = &encoder->profile;
  put_number(profile, PROFILE_PERIOD, rate);
  put_number(profile, PROFILE_DROP_FRAMES,
             put_string(encoder, slice_of(INLINED_ALLOCATORS)));
  struct timespec now = os_wall_time_after(0);
  put_number(profile, PROFILE_TIME_NANOS,
             (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec);
}

/* gzip (RFC 1952), in blocks that are stored as they are (RFC 1951). Its
   numbers are little-endian, as the processor's are. */

static uint32_t crc32_of(const uint8_t *bytes, size_t count) {
  uint32_t crc = UINT32_MAX;
  for (size_t i = 0; i < count; i++) {
    crc ^= bytes[i];
    for (int bit = 0; bit < 8; bit++)
      crc = crc >> 1 ^ (0xedb88320 & -(crc & 1));
  }
  return ~crc;
}

static void put_gzip(struct buffer *file, const uint8_t *bytes, size_t count) {
  static const uint8_t head[] = {0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3};
  buffer_append(file, head, sizeof head);
  for (size_t done = 0; done < count;) {
    uint16_t length = (uint16_t)min_u64(count - done, UINT16_MAX);
    uint8_t is_last = done + length == count;
    const uint16_t lengths[] = {length, (uint16_t)~length};
    buffer_append(file, &is_last, 1);
    buffer_append(file, lengths, sizeof lengths);
    buffer_append(file, bytes + done, length);
    done += length;
  }
  const uint32_t tail[] = {crc32_of(bytes, count), (uint32_t)count};
  buffer_append(file, tail, sizeof tail);
}

bool pprof_encode(const struct sample_set *set, uint64_t rate,
                  const struct symbols *symbols, struct buffer *file) {
  struct encoder encoder = {.symbols = symbols};
  put_head(&encoder, rate);
  for (size_t i = 0; i < symbols_module_count(symbols); i++) {
    put_mapping(&encoder, &symbols_modules(symbols)[i]);
  }
  put_sites(&encoder, set);
  put_gzip(file, encoder.profile.start, encoder.profile.size);
  bool whole = !encoder.profile.failed && !file->failed;
  buffer_clear(&encoder.profile);
  buffer_clear(&encoder.message);
  buffer_clear(&encoder.part);
  address_table_clear(&encoder.locations);
  address_table_clear(&encoder.functions);
  return whole;
}
