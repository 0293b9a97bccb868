/* The write barrier. The nodes of a random graph live throughout. In a change,
   two of them trade their edges and labels, and one label is renewed: ten
   pointer stores into old objects for each allocation. */
#include "bench/workloads/blob.h"

enum { EDGES = 4, LABEL_BYTES = 64, STEP_CHANGES = 64 };

struct node {
  struct node *edges[EDGES];
  uint64_t *label; /* the only pointer to it */
  uint64_t id;
};

struct graph {
  struct node **nodes;
  uint64_t random;
  uint64_t edge_sum;  /* of the ids that edges lead to */
  uint64_t label_sum; /* of the labels' keys */
};

static uint64_t nodes = 200000;
static uint64_t changes = 3000000;

static const struct workload_option options[] = {
    {"nodes", &nodes, 1, GB, "nodes"},
    {"changes", &changes, 1, 1024 * GB, "changes"},
    {0},
};

static struct node *any_node(struct graph *graph) {
  return graph->nodes[random_below(&graph->random, nodes)];
}

static uint64_t *label_new(struct graph *graph) {
  uint64_t key = scramble(graph->random++);
  graph->label_sum += key;
  return blob_new(LABEL_BYTES, key);
}

static void build(struct graph *graph) {
  graph->nodes = bench_alloc(nodes * sizeof(struct node *));
  for (uint64_t id = 0; id < nodes; id++) {
    struct node *node = bench_alloc(sizeof *node);
    node->id = id;
    bench_store(&node->label, label_new(graph));
    bench_store(&graph->nodes[id], node);
  }
  for (uint64_t id = 0; id < nodes; id++) {
    for (int i = 0; i < EDGES; i++) {
      struct node *target = any_node(graph);
      bench_store(&graph->nodes[id]->edges[i], target);
      graph->edge_sum += target->id;
    }
  }
}

static void change(struct graph *graph) {
  struct node *one = any_node(graph);
  struct node *other = any_node(graph);
  for (int i = 0; i < EDGES; i++) {
    struct node *target = one->edges[i];
    bench_store(&one->edges[i], other->edges[i]);
    bench_store(&other->edges[i], target);
  }
  uint64_t *dropped = one->label;
  bench_store(&one->label, other->label);
  bench_store(&other->label, label_new(graph));
  graph->label_sum -= blob_check_alone(dropped, LABEL_BYTES);
  bench_free(dropped);
}

static void check(const struct graph *graph) {
  uint64_t edge_sum = 0;
  uint64_t label_sum = 0;
  for (uint64_t id = 0; id < nodes; id++) {
    const struct node *node = graph->nodes[id];
    if (node->id != id) fail("a live node was overwritten");
    for (int i = 0; i < EDGES; i++) edge_sum += node->edges[i]->id;
    label_sum += blob_check_alone(node->label, LABEL_BYTES);
  }
  if (edge_sum != graph->edge_sum) fail("an edge was overwritten");
  if (label_sum != graph->label_sum) fail("a live label was swapped");
}

static void *run(void *unused) {
  (void)unused;
  struct graph graph = {0};
  build(&graph);
  bench_set_up();
  struct steps steps = steps_start();
  for (uint64_t done = 0; done < changes; done += STEP_CHANGES) {
    for (int i = 0; i < STEP_CHANGES; i++) change(&graph);
    steps_next(&steps);
  }
  steps_finish(&steps);
  check(&graph);
  return graph.nodes;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_threads(1, run);
  uint64_t each = sizeof(struct node *) + sizeof(struct node) + LABEL_BYTES;
  workload_finish(start_ns, nodes * each);
  return 0;
}
