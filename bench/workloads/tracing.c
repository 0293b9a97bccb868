/* Marking speed, typed or conservative (Ecru only). The heap holds one tree or
   one random graph, and is collected again and again while nothing changes. */
#include <ecru.h>
#include <stdlib.h>

#include "bench/harness/histogram.h"
#include "bench/workloads/workload.h"

struct node {
  struct node *left;
  struct node *right;
  uint64_t id;
  uint64_t hash;
};

ECRU_TYPE(node_type, struct node, left, right);

static uint64_t nodes = MB;
static uint64_t typed = 0;
static uint64_t graph = 0;
static uint64_t collections = 9;

static const struct workload_option options[] = {
    {"nodes", &nodes, 1, GB, "nodes of 32 bytes, with two pointers each"},
    {"typed", &typed, 0, 1, "1 uses ecru_alloc_typed, 0 ecru_alloc"},
    {"graph", &graph, 0, 1, "1 is a random graph, 0 a tree"},
    {"collections", &collections, 1, 1000000, "timed collections"},
    {0},
};

static struct node *node_new(uint64_t id) {
  struct node *node =
      typed ? ecru_alloc_typed(&node_type) : ecru_alloc(sizeof *node);
  if (!node) fail("no memory for a node");
  node->id = id;
  node->hash = scramble(id);
  return node;
}

static void node_check(const struct node *node, uint64_t id) {
  if (!node || node->id != id || node->hash != scramble(id)) {
    fail("a live node was overwritten");
  }
}

static struct node *tree_build(uint64_t id) {
  if (id >= nodes) return NULL;
  struct node *node = node_new(id);
  ecru_store(&node->left, tree_build(2 * id + 1));
  ecru_store(&node->right, tree_build(2 * id + 2));
  return node;
}

static void tree_check(const struct node *node, uint64_t id) {
  if (id >= nodes) return;
  node_check(node, id);
  tree_check(node->left, 2 * id + 1);
  tree_check(node->right, 2 * id + 2);
}

/* The left edges make one ring of all the nodes, which lie in random order; the
   right edges lead anywhere. The table is gone before anything is timed. */
static struct node *graph_build(void) {
  uint64_t count = nodes;
  struct node **table = calloc(count, sizeof *table);
  if (!table || ecru_add_roots(table, count * sizeof *table) != 0) {
    fail("no memory for a table of the nodes");
  }
  uint64_t random = 0;
  for (uint64_t i = 0; i < count; i++) {
    uint64_t place = random_below(&random, i + 1);
    table[i] = table[place];
    table[place] = node_new(0);
  }
  for (uint64_t id = 0; id < count; id++) {
    table[id]->id = id;
    table[id]->hash = scramble(id);
    ecru_store(&table[id]->left, table[(id + 1) % count]);
    ecru_store(&table[id]->right, table[scramble(id) % count]);
  }
  struct node *first = table[0];
  ecru_remove_roots(table, count * sizeof *table);
  free(table);
  return first;
}

static void graph_check(const struct node *node) {
  for (uint64_t id = 0; id < nodes; id++, node = node->left) {
    node_check(node, id);
    node_check(node->right, node->hash % nodes);
  }
}

static uint64_t time_marking(void) {
  struct ecru_stats before;
  struct ecru_stats after;
  ecru_get_stats(&before);
  ecru_collect();
  ecru_get_stats(&after);
  if (after.live_bytes < nodes * sizeof(struct node)) {
    fail("a collection missed live nodes");
  }
  return (after.mark_ns - before.mark_ns) / (after.cycles - before.cycles);
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  struct node *root = graph ? graph_build() : tree_build(0);
  ecru_collect(); /* Ends any cycle that the building began. */

  struct histogram *markings = histogram_new();
  for (uint64_t i = 0; i < collections; i++) {
    histogram_add(markings, time_marking(), 1);
  }
  report("marking_p50_ns", histogram_percentile(markings, 50));
  free(markings);

  if (graph) {
    graph_check(root);
  } else {
    tree_check(root, 0);
  }
  workload_finish(start_ns, nodes * sizeof(struct node));
  return 0;
}
