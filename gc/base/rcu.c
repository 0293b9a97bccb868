#include "gc/base/rcu.h"

#include <urcu/urcu-bp.h>

#include "gc/base/sanitizer.h"

/* liburcu has no ThreadSanitizer annotations. This tag carries the ordering
   that a grace period gives. */
static char grace_period;

void rcu_read_begin(void) { urcu_bp_read_lock(); }

void rcu_read_end(void) {
  sanitizer_release(&grace_period);
  urcu_bp_read_unlock();
}

void rcu_wait_for_readers(void) {
  urcu_bp_synchronize_rcu();
  sanitizer_acquire(&grace_period);
}

void rcu_queue_init(struct rcu_queue *queue) {
  __cds_wfcq_init(&queue->head, &queue->tail);
}

void rcu_queue_push(struct rcu_queue *queue, struct rcu_node *node) {
  cds_wfcq_node_init(&node->link);
  sanitizer_release(node);
  cds_wfcq_enqueue(__cds_wfcq_head_cast(&queue->head), &queue->tail,
                   &node->link);
}

struct rcu_node *rcu_queue_pop(struct rcu_queue *queue) {
  struct cds_wfcq_node *link = __cds_wfcq_dequeue_nonblocking(
      __cds_wfcq_head_cast(&queue->head), &queue->tail);
  if (!link || link == CDS_WFCQ_WOULDBLOCK) return NULL;
  sanitizer_acquire(link);
  return (struct rcu_node *)link;
}
