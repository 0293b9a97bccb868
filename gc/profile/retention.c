#include "gc/profile/retention.h"

#include <inttypes.h>

#define SHOWN_HOLDERS 20
#define SHOWN_FUNCTIONS 3
#define SHOWN_CELLS 3 /* at each end of a path */

/* A sample that the search has reached. */
struct find {
  const struct sample *sample;
  uint32_t hop;
  uintptr_t function; /* that allocated it; 0 once that has been shown */
};

struct retention {
  const struct sample_set *set;
  struct address_table by_cell; /* the samples */
  struct holders holders;
  struct search search;
  struct buffer finds; /* nearest first */
  struct amount total;
  struct text *text;
};

/* Searching */

static bool index_samples(struct retention *retention,
                          const struct buffer *list) {
  struct sample *all = list->start;
  for (size_t i = 0; i < buffer_count(list, struct sample); i++) {
    if (!address_table_add(
            &retention->by_cell,
            (struct entry){.key = all[i].cell, .value = &all[i]})) {
      return false;
    }
  }
  return true;
}

/* The program's own calls that made a sample, and their number. */
static const uintptr_t *calls_of(const struct retention *retention,
                                 const struct sample *sample, size_t *depth) {
  const struct site *site =
      (const struct site *)retention->set->sites.start + sample->site;
  const uintptr_t *pcs = sample_set_pcs(retention->set, site);
  size_t first = symbols_count_allocator_calls(retention->holders.view.symbols,
                                               pcs, site->depth);
  *depth = site->depth - first;
  return pcs + first;
}

static uintptr_t function_of(const struct retention *retention,
                             const struct sample *sample) {
  size_t depth;
  uintptr_t pc = *calls_of(retention, sample, &depth);
  uintptr_t start = symbols_find(retention->holders.view.symbols, pc).start;
  return max_u64(start ? start : pc, TABLE_LEAST_KEY);
}

static enum search_advice count_cell(void *context, struct hop hop,
                                     size_t cell_size) {
  struct retention *retention = context;
  struct holder *holder = holders_get(&retention->holders, hop.label);
  struct amount object = {
      1, large_object_size(retention->search.heap,
                           (struct range){hop.cell, hop.cell + cell_size})};
  bool is_first = !holder->kept.objects;
  if (is_first) holder->first_hop = retention->search.count;
  amount_add(&holder->kept, object);
  amount_add(&retention->total, object);
  const struct entry *entry = address_table_find(&retention->by_cell, hop.cell);
  if (entry) {
    struct find find = {entry->value, retention->search.count,
                        function_of(retention, entry->value)};
    buffer_append(&retention->finds, &find, sizeof find);
  }
  return entry || is_first ? SEARCH_KEEP : SEARCH_GO_ON;
}

static bool search_heap(struct retention *retention, struct heap *heap) {
  struct search *search = &retention->search;
  if (!search_init(search, heap, count_cell, retention) ||
      !index_samples(retention, &retention->set->old) ||
      !index_samples(retention, &retention->set->young)) {
    return false;
  }
  holders_search(&retention->holders, search);
  return !search->ended && !retention->holders.list.failed &&
         !retention->finds.failed;
}

/* Printing */

static void print_bytes(struct text *text, uint64_t bytes) {
  uint64_t unit = bytes < MIB ? KIB : MIB;
  uint64_t tenths = (10 * bytes + unit / 2) / unit;
  if (bytes < KIB) {
    text_add(text, "%" PRIu64 " bytes", bytes);
  } else {
    text_add(text, "%" PRIu64 ".%" PRIu64 " %s", tenths / 10, tenths % 10,
             unit == KIB ? "KB" : "MB");
  }
}

static void print_amount(struct text *text, struct amount amount) {
  print_bytes(text, amount.bytes);
  text_add(text, " in %" PRIu64 " object%s", amount.objects,
           amount.objects == 1 ? "" : "s");
}

#define finds_for_each(find, retention, label)                            \
  for (struct find *find = (retention)->finds.start,                      \
                   *end = find ? find + buffer_count(&(retention)->finds, \
                                                     struct find)         \
                               : NULL;                                    \
       find != end; find++)                                               \
    if (find->function && (retention)->search.hops[find->hop].label == (label))

/* Of a holder's functions that have not been shown, the one that has allocated
   the most. Its key is the function, or 0, and its detail the bytes. */
static struct entry heaviest_function(struct retention *retention,
                                      uint32_t label) {
  struct address_table sums = {0};
  struct entry heaviest = {0};
  finds_for_each(find, retention, label) {
    if (!address_table_find(&sums, find->function) &&
        !address_table_add(&sums, (struct entry){.key = find->function})) {
      break;
    }
    struct entry *sum = address_table_find(&sums, find->function);
    sum->detail += find->sample->stands_for.bytes;
    if (sum->detail > heaviest.detail) heaviest = *sum;
  }
  address_table_clear(&sums);
  return heaviest;
}

/* Prints a function's line. Returns its sample at the median distance. */
static struct find print_function(struct retention *retention, uint32_t label,
                                  struct entry function) {
  struct find typical = {0};
  uint64_t nearer = 0;
  size_t samples = 0;
  finds_for_each(find, retention, label) {
    if (find->function != function.key) continue;
    if (nearer <= function.detail / 2) typical = *find;
    nearer += find->sample->stands_for.bytes;
    samples++;
    find->function = 0;
  }
  if (!typical.sample) return typical;
  struct text *text = retention->text;
  size_t depth;
  const uintptr_t *pcs = calls_of(retention, typical.sample, &depth);
  text_add(text, "  about ");
  print_bytes(text, function.detail);
  text_add(text, " (%zu sample%s) allocated in ", samples,
           samples == 1 ? "" : "s");
  symbols_add_calls(retention->holders.view.symbols, pcs,
                    min_u64(depth, NAMED_CALLS), text);
  text_add(text, "\n");
  return typical;
}

static void print_holder(struct retention *retention, uint32_t label) {
  struct text *text = retention->text;
  const struct holder *holder = holders_get(&retention->holders, label);
  text_add(text, "\n");
  print_amount(text, holder->kept);
  text_add(text, " (%" PRIu64 "%%): ",
           (200 * holder->kept.bytes / retention->total.bytes + 1) / 2);
  holders_describe(&retention->holders, holder, text);
  text_add(text, "\n");

  uint32_t last = holder->first_hop;
  for (int rank = 0; rank < SHOWN_FUNCTIONS; rank++) {
    struct entry function = heaviest_function(retention, label);
    if (!function.key) break;
    struct find typical = print_function(retention, label, function);
    if (!rank) last = typical.hop;
  }
  text_add(text, "  a typical path: ");
  holders_describe_slot(&retention->holders, holder,
                        search_first_hop(&retention->search, last).slot, text);
  text_add(text, "\n");
  search_print_path(&retention->search, last, SHOWN_CELLS, "    ", text);
}

static void print_holders(struct retention *retention) {
  struct holders *holders = &retention->holders;
  struct amount rest = retention->total;
  for (int rank = 0; rank < SHOWN_HOLDERS && rest.objects; rank++) {
    uint32_t best = 0;
    for (uint32_t i = 1; i < holders_count(holders); i++) {
      if (holders_get(holders, i)->kept.bytes >
          holders_get(holders, best)->kept.bytes) {
        best = i;
      }
    }
    print_holder(retention, best);
    struct amount *kept = &holders_get(holders, best)->kept;
    rest =
        (struct amount){rest.objects - kept->objects, rest.bytes - kept->bytes};
    *kept = (struct amount){0, 0};
  }
  if (!rest.objects) return;
  text_add(retention->text, "\n");
  print_amount(retention->text, rest);
  text_add(retention->text, ": other roots\n");
}

void retention_report(struct samples *samples, struct process_view view,
                      struct text *text) {
  /* Only running mutators and stops change the samples, so no lock is needed.
   */
  struct retention retention = {
      .set = &samples->set, .holders = {.view = view}, .text = text};
  if (search_heap(&retention, samples->heap)) {
    text_add(text, "The roots of process %d keep ", view.pid);
    print_amount(text, retention.total);
    text_add(text, " alive.\n");
    print_holders(&retention);
  } else {
    text_add(text, "There is no memory for the search.\n");
  }
  search_free(&retention.search);
  holders_free(&retention.holders);
  buffer_clear(&retention.finds);
  address_table_clear(&retention.by_cell);
}
