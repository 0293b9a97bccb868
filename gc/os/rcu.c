#include "gc/os/rcu.h"

#include <pthread.h>
#include <urcu/urcu-bp.h>

#include "gc/base/common.h"
#include "gc/os/sanitizer.h"

/* liburcu has no ThreadSanitizer annotations. This tag carries the ordering
   that a grace period gives. */
static char grace_period;

/* A fork may leave liburcu's locks taken. Its fork handlers may be run only
   once for each fork, and the host may be running them, so a child uses a plain
   read-write lock in place of RCU. */
static bool forked;
static pthread_rwlock_t stand_in;

void rcu_after_fork(void) {
  forked = true;
  pthread_rwlock_init(&stand_in, NULL);
}

void rcu_read_begin(void) {
  if (forked) {
    UNWRAPPED(pthread_rwlock_rdlock)(&stand_in);
  } else {
    urcu_bp_read_lock();
  }
}

void rcu_read_end(void) {
  if (forked) {
    pthread_rwlock_unlock(&stand_in);
  } else {
    sanitizer_release(&grace_period);
    urcu_bp_read_unlock();
  }
}

void rcu_wait_for_readers(void) {
  if (forked) {
    UNWRAPPED(pthread_rwlock_wrlock)(&stand_in);
    pthread_rwlock_unlock(&stand_in);
  } else {
    urcu_bp_synchronize_rcu();
    sanitizer_acquire(&grace_period);
  }
}

void rcu_queue_init(struct rcu_queue *queue) {
  __cds_wfcq_init(&queue->head, &queue->tail);
}

/* liburcu orders only the node's own contents, by the address. The fences in
   these two pair up, and order the cells and colours that the node refers to
   too. */

void rcu_queue_push(struct rcu_queue *queue, struct rcu_node *node) {
  cds_wfcq_node_init(&node->link);
  sanitizer_release(node);
  atomic_thread_fence(memory_order_release);
  cds_wfcq_enqueue(__cds_wfcq_head_cast(&queue->head), &queue->tail,
                   &node->link);
}

struct rcu_node *rcu_queue_pop(struct rcu_queue *queue) {
  struct cds_wfcq_node *link = __cds_wfcq_dequeue_nonblocking(
      __cds_wfcq_head_cast(&queue->head), &queue->tail);
  if (!link || link == CDS_WFCQ_WOULDBLOCK) return NULL;
  atomic_thread_fence(memory_order_acquire);
  sanitizer_acquire(link);
  return (struct rcu_node *)link;
}
