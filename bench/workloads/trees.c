/* Throughput. Each thread keeps a large binary tree, and beside it builds,
   checks and drops small ones, with an equal share of nodes for each depth. */
#include "bench/workloads/workload.h"

struct node {
  struct node *left;
  struct node *right;
  uint64_t key; /* children have 2 * key and 2 * key + 1 */
  uint64_t depth;
};

enum { DEPTH_STEP = 4, DEPTH_MAX = 16 };

static uint64_t threads = 1;
static uint64_t scale = 1;
static uint64_t nodes = 128 * MB;
static uint64_t kept_depth = 20;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads"},
    {"scale", &scale, 1, 1000, "kept trees a thread"},
    {"nodes", &nodes, 1, 1024 * GB, "short-lived nodes, shared among threads"},
    {"kept_depth", &kept_depth, 0, 30, "depth of a kept tree; 20 is 64 MB"},
    {0},
};

static uint64_t tree_nodes(uint64_t depth) {
  return (UINT64_C(2) << depth) - 1;
}

static struct node *tree_build(uint64_t depth, uint64_t key) {
  struct node *node = bench_alloc(sizeof *node);
  node->key = key;
  node->depth = depth;
  if (depth == 0) {
    bench_store(&node->left, NULL);
    bench_store(&node->right, NULL);
  } else {
    bench_store(&node->left, tree_build(depth - 1, 2 * key));
    bench_store(&node->right, tree_build(depth - 1, 2 * key + 1));
  }
  return node;
}

static void tree_check(const struct node *node, uint64_t depth, uint64_t key) {
  if (!node || node->key != key || node->depth != depth) {
    fail("a live tree was overwritten");
  }
  if (depth == 0) return;
  tree_check(node->left, depth - 1, 2 * key);
  tree_check(node->right, depth - 1, 2 * key + 1);
}

static void tree_free(struct node *node) {
  if (node->left) {
    tree_free(node->left);
    tree_free(node->right);
  }
  bench_free(node);
}

/* A round spends the nodes of one deepest tree on each depth. */
static uint64_t rounds_per_thread(void) {
  uint64_t round_nodes = (DEPTH_MAX / DEPTH_STEP) * (tree_nodes(DEPTH_MAX) + 1);
  return (nodes + threads * round_nodes - 1) / (threads * round_nodes);
}

/* Returns the number of nodes allocated. */
static uint64_t run_round(uint64_t *serial) {
  uint64_t allocated = 0;
  for (uint64_t depth = DEPTH_STEP; depth <= DEPTH_MAX; depth += DEPTH_STEP) {
    for (uint64_t n = tree_nodes(DEPTH_MAX) / tree_nodes(depth); n > 0; n--) {
      uint64_t key = (*serial)++;
      struct node *tree = tree_build(depth, key);
      tree_check(tree, depth, key);
      if (BENCH_FREES) tree_free(tree);
      allocated += tree_nodes(depth);
    }
  }
  return allocated;
}

/* Each thread's table of kept trees. Static, so that all stay live until the
   last thread is done; never freed, as a collector does not pay for that. */
static struct node **kept[THREADS_MAX];
static _Atomic uint64_t allocated_nodes;

static void *run(void *arg) {
  uint64_t thread = *(const uint64_t *)arg;
  uint64_t serial = thread << 40;
  kept[thread] = bench_alloc(scale * sizeof(struct node *));
  for (uint64_t i = 0; i < scale; i++) {
    bench_store(&kept[thread][i], tree_build(kept_depth, thread * scale + i));
  }
  allocated_nodes += scale * tree_nodes(kept_depth);
  if (thread == 0) bench_set_up();
  for (uint64_t round = rounds_per_thread(); round > 0; round--) {
    allocated_nodes += run_round(&serial);
  }
  for (uint64_t i = 0; i < scale; i++) {
    tree_check(kept[thread][i], kept_depth, thread * scale + i);
  }
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_threads(threads, run);
  uint64_t held = scale * tree_nodes(kept_depth) + tree_nodes(DEPTH_MAX);
  workload_finish(start_ns, threads * held * sizeof(struct node));
  report("allocated_bytes", allocated_nodes * sizeof(struct node));
  return 0;
}
