/* Speed, with cells of one size, which is what the Treadmill was made for. A
   forest of binary trees is kept. Each step builds a tree and walks it. Most
   are then dropped; the others replace a kept tree, chosen at random. */
#include "bench/baker/collector.h"

struct node {
  struct node *left;
  struct node *right;
  uint64_t key; /* children have 2 * key and 2 * key + 1 */
  uint64_t depth;
};

enum { DEPTH = 7, TREE_BYTES = ((2 << DEPTH) - 1) * sizeof(struct node) };

static uint64_t live = 64 * MB;
static uint64_t turnover = 8;
static uint64_t keep = 10;

static const struct workload_option options[] = {
    {"live", &live, TREE_BYTES, 64 * GB, "bytes of kept trees"},
    {"turnover", &turnover, 1, 1000, "allocates this many times live"},
    {"keep", &keep, 0, 100, "percent of new trees that are kept"},
    {0},
};

static struct node *tree_build(uint64_t depth, uint64_t key) {
  struct node *node = gc_alloc(sizeof *node, 2);
  node->key = key;
  node->depth = depth;
  if (depth == 0) return node;
  gc_hold(node);
  gc_write(&node->left, tree_build(depth - 1, 2 * key));
  gc_write(&node->right, tree_build(depth - 1, 2 * key + 1));
  gc_let_go();
  return node;
}

static void tree_check(struct node *node, uint64_t depth, uint64_t key) {
  if (!node || node->key != key || node->depth != depth) {
    fail("a live tree was overwritten");
  }
  if (depth == 0) return;
  tree_check(gc_read(&node->left), depth - 1, 2 * key);
  tree_check(gc_read(&node->right), depth - 1, 2 * key + 1);
}

int main(int argc, char **argv) {
  uint64_t start_ns = gc_start(options, argc, argv);
  uint64_t trees = live / TREE_BYTES;
  struct node **forest = gc_alloc(trees * sizeof(struct node *), trees);
  gc_hold(forest);
  for (uint64_t i = 0; i < trees; i++) {
    gc_write(&forest[i], tree_build(DEPTH, i));
  }
  bench_set_up();

  uint64_t random = 0;
  struct steps steps = steps_start();
  for (uint64_t n = turnover * trees; n > 0; n--) {
    uint64_t i = random_below(&random, trees);
    struct node *tree = tree_build(DEPTH, i);
    tree_check(tree, DEPTH, i);
    if (random_below(&random, 100) < keep) gc_write(&forest[i], tree);
    steps_next(&steps);
  }
  steps_finish(&steps);

  for (uint64_t i = 0; i < trees; i++) {
    tree_check(gc_read(&forest[i]), DEPTH, i);
  }
  gc_finish(start_ns, (trees + 1) * TREE_BYTES + trees * sizeof(struct node *));
  return 0;
}
