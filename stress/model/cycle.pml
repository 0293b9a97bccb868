/* Ecru's cycle, for spin: two mutators, one marker and the collector.
   docs/model.md maps the steps to functions and says what is left out.

   Each FAULT_ macro removes one precaution, and must give a counterexample. */

#ifndef CELLS
#define CELLS 2 /* or 3 */
#endif
#define MUTATORS 2

/* The mutators that do more than answer. Fewer only takes behaviours away, so
   a counterexample that is found sooner that way is still one. */
#ifndef BUSY
#define BUSY MUTATORS
#endif

/* Flips that may run out of time before the budget outgrows every delay. */
#ifndef RETRIES
#define RETRIES 1
#endif

#define MOST_ROUNDS 4

/* Cells are numbered from 1. A set of cells has a bit for each. */
#define NIL 0
#define BIT(cell) (1 << (cell))

mtype = { RUNNING, BLOCKED, HELD, NONE, ROUND, PARK };

/* The heap. A cell in neither set is white. A black cell is grey while it is in
   a buffer, on the fronts or in the marker's hands. */
byte ecru;
byte black;
byte field[CELLS + 1];
byte global; /* static data: any thread writes it, with no barrier */

bool barrier;
bool allocate_black;
bool open;
byte fronts;
bool scanning; /* the marker has taken a cell and not finished it */

#define NOTHING_GREY (fronts == 0 && !scanning)

typedef mutator {
  byte root;   /* its registers and stack */
  byte cached; /* a cell that its cache has coloured but not handed out */
  byte buffer; /* the cells that it has shaded but not published */
  byte taken;  /* cells that it took black, which its barrier skips */
  mtype status = RUNNING;
  mtype request = NONE; /* set when it arrives, by a poll or by the signal */
};
mutator thread[MUTATORS];

bool first_round;

/* Scratch within one step. */
hidden byte i, at, reachable;

inline turn_grey(cell, onto) {
  ecru = ecru & ~BIT(cell);
  black = black | BIT(cell);
  onto = onto | BIT(cell)
}

#ifdef TERMINATION
/* A search under fairness is ten times as costly, so this one forgets pointers:
   any word may lead to any cell. That only adds behaviours. */
#define d_step atomic /* which allows the choice */
inline shade(word, onto) {
  if
  :: ecru & BIT(1) -> turn_grey(1, onto)
  :: ecru & BIT(2) -> turn_grey(2, onto)
#if CELLS > 2
  :: ecru & BIT(3) -> turn_grey(3, onto)
#endif
  :: skip
  fi
}
#else
inline shade(word, onto) {
  if
  :: ecru & BIT(word) -> turn_grey(word, onto)
  :: else
  fi
}
#endif

inline flush(m) {
  fronts = fronts | thread[m].buffer;
  thread[m].buffer = 0
}

inline round_job(m) {
#ifdef FAULT_TAKEN_UNTIL_FIRST_ROUND
  thread[m].taken = (first_round -> 0 : thread[m].taken);
#endif
#ifndef FAULT_RUNS_STAY_ECRU
  if
  :: first_round && thread[m].cached != NIL ->
     ecru = ecru & ~BIT(thread[m].cached);
     black = black | BIT(thread[m].cached)
  :: else
  fi;
#endif
  shade(thread[m].root, thread[m].buffer);
  flush(m);
  thread[m].request = NONE
}

/* Mutators */

#define me thread[_pid]
#define FREE (_pid < BUSY && me.request == NONE && !stored)
#define IS_WHITE(cell) (((ecru | black) & BIT(cell)) == 0)
#define HAS_WHITE ((ecru | black) != BIT(CELLS + 1) - 2)

#ifdef FAULT_NO_BARRIER
#define SEES_BARRIER false
#else
#define SEES_BARRIER barrier
#endif

inline take_run() {
  me.cached = 1;
  do
  :: IS_WHITE(me.cached) -> break
  :: else -> me.cached++
  od;
  if
  :: allocate_black ->
     black = black | BIT(me.cached);
#ifndef TERMINATION
     me.taken = me.taken | BIT(me.cached)
#endif
  :: else -> ecru = ecru | BIT(me.cached)
  fi
}

active [MUTATORS] proctype Mutator() {
  bool stored; /* it is between a store and the test of the barrier */
  byte holder; /* the cell of a store that others cannot see yet */

  do
  /* A safepoint, which the signal can put between a store and its barrier. */
  :: d_step { me.request == ROUND -> round_job(_pid) }
  :: d_step { me.request == PARK -> me.status = BLOCKED };
     d_step {
       me.request != PARK && me.status == BLOCKED -> me.status = RUNNING
     }

  /* A blocking call, which need never return. */
  :: d_step { FREE -> me.status = BLOCKED };
     do
     :: atomic { me.status == BLOCKED -> me.status = RUNNING; break }
     :: me.status != RUNNING
     od

  /* A refill. */
  :: d_step { FREE && me.cached == NIL && HAS_WHITE -> take_run() }

  /* The barrier. */
  :: d_step {
       me.request == NONE && stored ->
       if
       :: SEES_BARRIER && !(me.taken & BIT(me.root)) -> shade(me.root, me.buffer)
       :: else
       fi;
       stored = false
     }
  :: d_step { FREE && me.buffer != 0 -> flush(_pid) } /* a full buffer */

#ifdef TERMINATION
  :: d_step { FREE && me.cached != NIL -> me.cached = NIL }
  :: d_step { FREE -> stored = true }
#else
  /* Moves that have no barrier. */
  :: d_step { FREE && me.cached != NIL -> me.root = me.cached; me.cached = NIL }
  :: d_step { FREE && me.root != NIL -> me.root = field[me.root] }
  :: d_step { FREE && me.root != NIL -> me.root = NIL }
  :: d_step { FREE && me.root != global -> me.root = global }
  :: d_step { FREE && me.root != global -> global = me.root }
  :: d_step {
       FREE && me.root != global -> at = global; global = me.root; me.root = at
     }
  :: d_step { FREE && field[global] != NIL -> field[global] = NIL }

  /* ecru_store(&global->field, root), up to its barrier. */
  :: d_step {
       FREE && global != NIL && me.root != NIL ->
       field[global] = me.root;
       stored = true
     }

  /* It has no fence, so the processor may find the barrier off while the store
     is still on its way. The store lands before the thread's next answer. */
  :: d_step {
       FREE && global != NIL && me.root != NIL && !barrier -> holder = global
     };
     d_step { field[holder] = me.root; holder = NIL }
#endif
  od
}

/* The marker */

inline take(cell) {
  open && (fronts & BIT(cell)) ->
  fronts = fronts & ~BIT(cell);
  scanning = true;
  word = field[cell]
}

active proctype Marker() {
  byte word;
  do
  :: if
     :: d_step { take(1) }
     :: d_step { take(2) }
#if CELLS > 2
     :: d_step { take(3) }
#endif
     fi;
     d_step { shade(word, fronts); word = NIL; scanning = false }
  od
}

/* The collector */

#define BOTH(step) :: d_step { step(0) } :: d_step { step(1) }
#define ALL_ANSWERED (asked == BIT(MUTATORS) - 1 && \
                      thread[0].request == NONE && thread[1].request == NONE)
#define ALL_HELD (thread[0].status == HELD && thread[1].status == HELD)
#define OUT_OF_TIME (failures < RETRIES)

inline ask(m, what) {
  (asked & BIT(m)) == 0 -> asked = asked | BIT(m); thread[m].request = what
}

inline ask_for_roots(m) { ask(m, ROUND) }
inline ask_to_park(m) { ask(m, PARK) }

inline act_for_blocked(m) {
  thread[m].request == ROUND && thread[m].status == BLOCKED -> round_job(m)
}

inline take_hold(m) {
  thread[m].request == PARK && thread[m].status == BLOCKED ->
  thread[m].status = HELD
}

inline last_scan(m) {
#ifndef FAULT_NO_LAST_FLUSH
  flush(m);
#endif
#ifndef FAULT_NO_LAST_ROOT_SCAN
  shade(thread[m].root, fronts);
#endif
}

inline let_go(m) {
  thread[m].request = NONE;
  thread[m].status = (thread[m].status == HELD -> BLOCKED : thread[m].status)
}

inline resume() { let_go(0); let_go(1) }

inline reach(from) {
  at = from;
  do
  :: at != NIL && (reachable & BIT(at)) == 0 ->
     reachable = reachable | BIT(at);
     at = field[at]
  :: else -> break
  od
}

/* Safety is asserted here, since nothing else reclaims a cell. */
inline flip() {
  reachable = 0;
  reach(global);
  for (i : 0 .. MUTATORS - 1) {
    reach(thread[i].root);
    reach(thread[i].cached);
#ifndef FAULT_TAKEN_UNTIL_FIRST_ROUND
    thread[i].taken = 0
#endif
  }
  assert((reachable & ecru) == 0);
  for (i : 1 .. CELLS) {
    field[i] = (ecru & BIT(i) -> NIL : field[i])
  }
  ecru = black;
  black = 0;
  barrier = false;
  allocate_black = false;
  open = false;
  failures = 0;
  rounds = 0
}

#ifdef FAULT_FLIP_WITH_LATE_THREAD
#define STOPPED (ALL_HELD || OUT_OF_TIME)
#else
#define STOPPED ALL_HELD
#endif

#ifdef FAULT_FLIP_WHILE_SCANNING
#define DRAINED (fronts == 0)
#else
#define DRAINED NOTHING_GREY
#endif

inline give_up() {
#ifndef FAULT_FIXED_BUDGET
  failures++;
#endif
  rounds = 0;
  resume()
}

active proctype Collector() {
  byte asked;    /* the threads that this handshake's request has reached */
  byte failures; /* stands for the budget, which each one doubles */
  byte rounds;   /* since the last stop; safety holds for any number */

start:
#ifdef FAULT_BLACK_BEFORE_BARRIER
  allocate_black = true;
  d_step { barrier = true; first_round = true };
#else
  barrier = true;
  d_step { allocate_black = true; first_round = true };
#endif
#ifdef FAULT_EARLY_OPEN
  d_step { shade(global, fronts); open = true };
#endif

round:
  do
  BOTH(ask_for_roots)
  BOTH(act_for_blocked)
  :: atomic {
       ALL_ANSWERED ->
       asked = 0;
       first_round = false;
#ifdef TERMINATION
       rounds++;
#endif
       shade(global, fronts);
       open = true;
       break
     }
  od;

  /* The model does not measure a round's work: it may count as much or as
     little. */
drain:
  if
  :: atomic { NOTHING_GREY && rounds < MOST_ROUNDS -> goto round }
  :: NOTHING_GREY
  fi;

  do
  BOTH(ask_to_park)
  BOTH(take_hold)
  :: atomic { !ALL_HELD && OUT_OF_TIME -> asked = 0; give_up(); goto drain }
  :: atomic {
       STOPPED ->
       asked = 0;
       last_scan(0);
       last_scan(1);
#ifndef FAULT_NO_LAST_STATIC_SCAN
       shade(global, fronts);
#endif
       break
     }
  od;

  /* The marker drains the fronts meanwhile. */
  if
  :: atomic { DRAINED -> d_step { flip() }; resume(); goto start }
  :: atomic { !DRAINED && OUT_OF_TIME -> give_up(); goto drain }
  fi
}

#ifdef TERMINATION
ltl every_cycle_ends { [] <> !barrier }
#endif
