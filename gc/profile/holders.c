#include "gc/profile/holders.h"

#include <inttypes.h>

#include "gc/base/sort.h"

/* Without symbols each word of static data is a holder, up to this many. */
#define MOST_NAMELESS 4096

/* A word of a thread or a fiber. Those of higher rank are followed first. */
struct ranked_word {
  uintptr_t rank;
  uintptr_t slot;
  uintptr_t word;
  uint32_t holder;
};

struct visit {
  struct holders *holders;
  struct search *search;
  bool is_lasting; /* it is of the roots that belong to no thread or fiber */
  struct buffer words;

  /* The root that is being visited. */
  const struct mutator *mutator; /* or NULL */
  struct range root;
  const char *name;
  bool has_walk;
  struct backtrace walk;
  uintptr_t rank; /* of the word that is being added */
};

/* Each of the next three describes the holder of a word, and returns an address
   that stands for it; or 0 if the holder is not of its kind. */

static uintptr_t find_variable(struct visit *visit, uintptr_t slot,
                               struct holder *holder) {
  const struct process_view *view = &visit->holders->view;
  struct range locals = visit->mutator ? visit->mutator->roots.locals.fixed
                                       : (struct range){0, 0};
  bool is_local = range_contains(locals, slot);
  if (visit->mutator && !is_local) return 0;
  /* Static TLS has the same layout in every thread. */
  uintptr_t shift = is_local ? view->own_locals.start - locals.start : 0;
  struct symbol symbol = symbols_find(view->symbols, slot + shift);
  if (!symbol.start) {
    if (!symbol.module || is_local ||
        holders_count(visit->holders) >= MOST_NAMELESS) {
      return 0;
    }
    symbol.start = slot;
  }
  holder->kind = is_local ? HOLDER_THREAD_LOCAL : HOLDER_VARIABLE;
  visit->rank = UINTPTR_MAX;
  holder->addresses[0] = symbol.start;
  holder->start = symbol.start - shift;
  return holder->start;
}

static uintptr_t find_call(struct visit *visit, uintptr_t slot,
                           struct holder *holder) {
  struct backtrace owner;
  if (!visit->has_walk || !backtrace_find_owner(&visit->walk, slot, &owner)) {
    return 0;
  }
  holder->kind = visit->mutator ? HOLDER_CALL : HOLDER_FIBER_CALLS;
  visit->rank = owner.frame.sp;
  uintptr_t key = visit->mutator ? owner.frame.sp : backtrace_function(&owner);
  for (size_t i = 0; i < NAMED_CALLS; i++) {
    holder->addresses[i] = owner.frame.pc;
    if (!backtrace_step(&owner)) break;
  }
  return key;
}

static uintptr_t find_place(const struct visit *visit, uintptr_t slot,
                            struct holder *holder) {
  const struct mutator *mutator = visit->mutator;
  holder->kind = HOLDER_PLACE;
  holder->place = visit->name;
  if (!mutator) {
    if (!visit->is_lasting) return (uintptr_t)visit->name;
    holder->start = visit->root.start;
    return holder->start;
  }
  bool on_stack =
      !range_contains(mutator->roots.locals.fixed, slot) &&
      (visit->has_walk ||
       visit->root.start == mutator->roots.signal_frames.start ||
       (mutator->roots.stack.start <= slot && slot < mutator->roots.stack.end));
  holder->place = on_stack ? "the stack or registers"
                           : "the thread-local storage or pthread keys";
  return (uintptr_t)mutator + on_stack;
}

static void add_word(struct visit *visit, uintptr_t slot, uintptr_t word) {
  visit->rank = 0;
  struct holders *holders = visit->holders;
  struct holder holder = {
      .tid = visit->mutator ? load_relaxed(&visit->mutator->tid) : 0};
  uintptr_t key = find_variable(visit, slot, &holder);
  if (!key) key = find_call(visit, slot, &holder);
  if (!key) key = find_place(visit, slot, &holder);
  key = max_u64(key, TABLE_LEAST_KEY);

  const struct entry *entry = address_table_find(&holders->numbers, key);
  size_t number = entry ? entry->detail : holders_count(holders);
  if (!entry) {
    if (!buffer_append(&holders->list, &holder, sizeof holder)) return;
    holders->list.failed |= !address_table_add(
        &holders->numbers, (struct entry){.key = key, .detail = number});
  }
  struct ranked_word ranked = {visit->rank, slot, word, (uint32_t)number};
  if (visit->is_lasting) {
    search_add_root(visit->search, slot, word, ranked.holder);
  } else {
    holders->list.failed |=
        !buffer_append(&visit->words, &ranked, sizeof ranked);
  }
}

static void add_words(struct visit *visit, struct range root) {
  visit->root = root;
  for (uintptr_t word;
       (word = conservative_next(&root, visit->search->bounds));) {
    add_word(visit, root.start - WORD, word);
  }
}

/* `frames` begins with the words of cpu_call_with_registers_saved, unless a
   signal has stopped the thread. */
static void begin_walk(struct visit *visit, struct range frames,
                       const ucontext_t *interrupted) {
  if (frames.end < frames.start + SAVED_WORDS * WORD) return;
  struct call_frame first = interrupted ? registers_of_signal(interrupted)
                                        : registers_of_words(frames.start);
  visit->has_walk = range_contains(frames, first.sp);
  if (visit->has_walk) {
    visit->walk =
        backtrace_from(visit->holders->view.unwinder, first, frames.end);
  }
}

static void visit_named(void *context, struct range root, const char *name) {
  struct visit *visit = context;
  if ((name == roots_fiber_name) == visit->is_lasting) return;
  visit->name = name;
  visit->has_walk = false;
  if (!visit->is_lasting) begin_walk(visit, root, NULL);
  add_words(visit, root);
}

static bool begins_scope(const struct thread_roots *roots, uintptr_t start) {
  const struct precise_scope *scope = roots->scope;
  while (scope && scope->callers.start != start) scope = scope->outer;
  return scope != NULL;
}

static void visit_thread(void *context, struct range root) {
  struct visit *visit = context;
  const struct thread_roots *roots = &visit->mutator->roots;
  visit->has_walk = false;
  if (root.start == roots->stack_pointer) {
    begin_walk(visit, root, roots->interrupted);
  } else if (root.start == roots->suspended_at ||
             begins_scope(roots, root.start)) {
    begin_walk(visit, root, NULL);
  }
  add_words(visit, root);
}

static bool outranks(const void *first, const void *second) {
  return ((const struct ranked_word *)first)->rank >
         ((const struct ranked_word *)second)->rank;
}

void holders_search(struct holders *holders, struct search *search) {
  struct visit visit = {holders, search, .is_lasting = true};
  roots_visit(holders->view.roots, visit_named, &visit);
  search_run(search);

  visit.is_lasting = false;
  roots_visit_listed(holders->view.roots, FULL_CYCLE, 0, visit_named, &visit);
  for (visit.mutator = holders->view.held; visit.mutator;
       visit.mutator = visit.mutator->next_asked) {
    thread_roots_visit(&visit.mutator->roots, visit_thread, &visit);
  }
  struct ranked_word *words = visit.words.start;
  size_t count = buffer_count(&visit.words, struct ranked_word);
  sort_in_place(words, count, sizeof *words, outranks);
  for (size_t i = 0; i < count; i++) {
    search_add_root(search, words[i].slot, words[i].word, words[i].holder);
    search_run(search);
  }
  buffer_clear(&visit.words);
}

void holders_free(struct holders *holders) {
  buffer_clear(&holders->list);
  address_table_clear(&holders->numbers);
}

/* Describing */

static void describe_variable(const struct symbols *symbols,
                              const struct holder *holder, struct text *text) {
  struct symbol symbol = symbols_find(symbols, holder->addresses[0]);
  text_add(text, holder->kind == HOLDER_THREAD_LOCAL
                     ? "the thread-local variable "
                 : symbol.start ? "the variable "
                                : "the static data at ");
  symbols_add_name(symbols, holder->addresses[0], text);
  if (symbol.start && symbol.module != symbols_modules(symbols)) {
    text_add(text, " of ");
    text_add_escaped(text, slice_of(symbol.module->path), ESCAPE_MESSAGE);
  }
}

void holders_describe(const struct holders *holders,
                      const struct holder *holder, struct text *text) {
  const struct symbols *symbols = holders->view.symbols;
  if (holder->kind == HOLDER_PLACE) {
    text_add_escaped(text, slice_of(holder->place), ESCAPE_MESSAGE);
    if (holder->start) text_add(text, ", from %#" PRIxPTR, holder->start);
  } else if (holder->start) {
    describe_variable(symbols, holder, text);
  } else {
    text_add(text, holder->tid ? "the frame of " : "suspended fibers, in ");
    symbols_add_calls(symbols, holder->addresses, NAMED_CALLS, text);
  }
  if (!holder->tid) return;
  char name[16];
  os_thread_name_in(holders->view.pid, holder->tid, name);
  text_add(text, ", in thread %d (", holder->tid);
  text_add_escaped(text, slice_of(name), ESCAPE_MESSAGE);
  text_add(text, ")");
}

void holders_describe_slot(const struct holders *holders,
                           const struct holder *holder, uintptr_t slot,
                           struct text *text) {
  if (holder->kind != HOLDER_VARIABLE && holder->kind != HOLDER_THREAD_LOCAL) {
    text_add(text, "the word at %#" PRIxPTR, slot);
    return;
  }
  symbols_add_name(holders->view.symbols, holder->addresses[0], text);
  if (slot > holder->start) text_add(text, "+%" PRIuPTR, slot - holder->start);
}
