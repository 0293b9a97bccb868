/* Short-lived objects beside a large table. A request decodes a nested form of
   some 76 small objects, looks up an account in a chained hash table, and drops
   the form. One request in ten gives the account a new profile, so the few
   survivors lie scattered among the garbage. */
#include <string.h>

#include "bench/workloads/shard.h"

enum {
  FORM_FIELDS = 8,
  FORM_LEVELS = 3,
  GROUP_FIELDS = 3,
  PROFILE_FIELDS = 2,
  TEXT_MIN = 8,
  TEXT_MAX = 63,
  TEXT_OFFSETS = 64,
  ACCOUNTS_PER_CHAIN = 2,
  REQUESTS_PER_UPDATE = 10,
  STEP_REQUESTS = 8,
};

/* Above the lowest level, half of the fields head a group of further ones. */
struct field {
  struct field *sibling;
  struct field *group;
  uint8_t *text;
  uint32_t length;
  uint32_t owner; /* an account's id */
};

struct account {
  struct account *chain;
  struct field *profile;
  uint64_t id;
};

struct table {
  struct account **chains;
  uint64_t chain_count;
  uint64_t account_count;
};

static uint64_t threads = 2;
static uint64_t entries = 1000000;
static uint64_t requests = 1500000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads"},
    {"entries", &entries, THREADS_MAX, GB, "accounts, shared among threads"},
    {"requests", &requests, 1, 1024 * GB, "requests, shared among threads"},
    SERVING_OPTIONS,
    {0},
};

/* Texts are copied from here, as from a network buffer. Byte i holds i + 1. */
static uint8_t input[TEXT_OFFSETS + TEXT_MAX];

static struct field *fields_new(struct shard *shard, uint32_t owner,
                                unsigned count, unsigned levels) {
  struct field *list = NULL;
  for (; count > 0; count--) {
    uint64_t choice = scramble(shard->random++);
    struct field *field = bench_alloc(sizeof *field);
    field->owner = owner;
    field->length = TEXT_MIN + (uint32_t)choice % (TEXT_MAX - TEXT_MIN + 1);
    uint8_t *text = bench_alloc_data(field->length);
    memcpy(text, &input[owner % TEXT_OFFSETS], field->length);
    bench_store(&field->text, text);

    struct field *group = NULL;
    if (levels > 1 && choice >> 63) {
      group = fields_new(shard, owner, GROUP_FIELDS, levels - 1);
    }
    bench_store(&field->group, group);
    bench_store(&field->sibling, list);
    list = field;
  }
  return list;
}

/* Returns the bytes that the fields hold. Only the end of each text is read, so
   that checking does not hide the cost of allocation. */
static uint64_t fields_check(const struct field *field, uint32_t owner) {
  uint64_t bytes = 0;
  for (; field; field = field->sibling) {
    if (field->owner != owner || field->text[field->length - 1] !=
                                     owner % TEXT_OFFSETS + field->length) {
      fail("a live field was overwritten");
    }
    bytes += sizeof *field + field->length;
    if (field->group) bytes += fields_check(field->group, owner);
  }
  return bytes;
}

static void fields_free(struct field *field) {
  while (field) {
    struct field *sibling = field->sibling;
    if (field->group) fields_free(field->group);
    bench_free(field->text);
    bench_free(field);
    field = sibling;
  }
}

static void give_profile(struct shard *shard, struct account *account) {
  uint32_t owner = (uint32_t)account->id;
  struct field *profile = fields_new(shard, owner, PROFILE_FIELDS, 1);
  bench_store(&account->profile, profile);
  shard_count_new(shard, fields_check(profile, owner));
}

static struct account **chain_of(const struct table *table, uint64_t id) {
  /* The first number of the sequence that starts at `id` is its hash. */
  return &table->chains[random_below(&id, table->chain_count)];
}

static struct table table_new(struct shard *shard, uint64_t accounts) {
  struct table table = {.chain_count = accounts / ACCOUNTS_PER_CHAIN + 1,
                        .account_count = accounts};
  table.chains = bench_alloc(table.chain_count * sizeof *table.chains);
  shard_count_new(shard, table.chain_count * sizeof *table.chains);
  for (uint64_t i = 0; i < table.chain_count; i++) {
    bench_store(&table.chains[i], NULL);
  }
  for (uint64_t id = 0; id < accounts; id++) {
    struct account *account = bench_alloc(sizeof *account);
    shard_count_new(shard, sizeof *account);
    account->id = id;
    give_profile(shard, account);
    struct account **chain = chain_of(&table, id);
    bench_store(&account->chain, *chain);
    bench_store(chain, account);
  }
  return table;
}

static struct account *find_account(const struct table *table, uint64_t id) {
  for (struct account *at = *chain_of(table, id); at; at = at->chain) {
    if (at->id == id) return at;
  }
  fail("a live account was overwritten");
}

static void serve_request(struct shard *shard, const struct table *table) {
  uint32_t id = (uint32_t)random_below(&shard->random, table->account_count);
  struct account *account = find_account(table, id);
  struct field *form = fields_new(shard, id, FORM_FIELDS, FORM_LEVELS);
  uint64_t form_bytes = fields_check(form, id);
  uint64_t profile_bytes = fields_check(account->profile, id);
  shard_count_new(shard, form_bytes);
  shard_add_to_checksum(shard, form_bytes << 32 | profile_bytes);
  if (BENCH_FREES) fields_free(form);
  shard_count_dropped(shard, form_bytes);

  if (random_below(&shard->random, REQUESTS_PER_UPDATE) == 0) {
    if (BENCH_FREES) fields_free(account->profile);
    shard_count_dropped(shard, profile_bytes);
    give_profile(shard, account);
  }
}

static void *run(void *index) {
  struct shard *shard = shard_start(index);
  struct table table = table_new(shard, entries / threads);
  shard_built(shard, table.chains);

  struct serving serving =
      serving_start(shard_number(shard), requests / threads, STEP_REQUESTS);
  while (serving_next(&serving)) serve_request(shard, &table);
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  for (size_t i = 0; i < sizeof input; i++) input[i] = (uint8_t)(i + 1);
  run_shards(start_ns, threads, run);
  return 0;
}
