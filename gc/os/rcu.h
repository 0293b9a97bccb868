/* The one wrapper around liburcu. It uses the bp flavour, which needs no thread
   registration and leaves a host's own use of RCU alone. */
#ifndef ECRU_GC_OS_RCU_H
#define ECRU_GC_OS_RCU_H

#include <stdbool.h>
#include <urcu/wfcqueue.h>

/* Read sections do not nest. A thread's first one takes a lock inside
   liburcu. */
void rcu_read_begin(void);
void rcu_read_end(void);

/* Waits for the read sections that are open now. That takes milliseconds, and
   includes the host's own, so no cycle may depend on it. */
void rcu_wait_for_readers(void);

/* In the child of a fork, before it has a second thread. */
void rcu_after_fork(void);

/* A queue whose pushes never wait. A push releases all that its thread wrote to
   the pop that returns the node. */
struct rcu_queue {
  struct __cds_wfcq_head head;
  struct cds_wfcq_tail tail;
};

struct rcu_node {
  struct cds_wfcq_node link;
};

void rcu_queue_init(struct rcu_queue *queue);
void rcu_queue_push(struct rcu_queue *queue, struct rcu_node *node);

/* Callers exclude each other. NULL if the queue is empty, or while a push that
   has begun hides the next node. */
struct rcu_node *rcu_queue_pop(struct rcu_queue *queue);

#endif
