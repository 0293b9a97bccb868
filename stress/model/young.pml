/* The young generation, for spin: two mutators, one marker and the collector.
   docs/model.md maps the steps to functions and says what is left out.

   A stop is one step, and may come between any two steps of a mutator. Each
   FAULT_ macro removes one precaution, and must give a counterexample. */

#ifndef CELLS
#define CELLS 2 /* or 3 */
#endif
#define MUTATORS 2

/* The mutators that allocate, and that use the barrier of 0.1 too. The others
   only load and store. */
#ifndef ALLOCATING
#define ALLOCATING 1
#endif

/* The mutators that do more than answer. Fewer only takes behaviours away, so
   a counterexample that is found sooner that way is still one. */
#ifndef BUSY
#define BUSY MUTATORS
#endif

/* Cells are numbered from 1. A set of cells has a bit for each. A cell has one
   slot, so that is a set of slots too. */
#define NIL 0
#define BIT(cell) (1 << (cell))
#define HEAP (BIT(CELLS + 1) - 2)

/* The heap. A cell in none of the first three sets is white. */
byte ecru;
byte black;
byte young;
byte grey; /* black cells that the marker has yet to take */
byte field[CELLS + 1];
byte global; /* static data: any thread writes it, with no barrier */

#define OLD (ecru | black)
#define WHITE (HEAP & ~(OLD | young))
#define FIRST_WHITE (WHITE & BIT(1) -> 1 : (WHITE & BIT(2) -> 2 : 3))

bool nursery_open;
byte logged;     /* the log map; freeing a cell leaves its byte as it is */
byte tagged;     /* cells that have had this marking's young tag */
bool stale;      /* the nursery has closed, and the map is not cleared yet */
bool incomplete; /* the remembered set lacks a store */

bool marking;
bool in_round; /* the first, before whose end nothing is scanned */
byte word;     /* what the marker has read and not shaded yet */

/* What a thread has left to do of its barrier. */
mtype = { NOTHING, TEST, TEST_BYTE, SLOW_PATH, SLOTLESS };

typedef mutator {
  byte root;   /* its registers and stack */
  byte slot;   /* one more register, from a store to the end of its barrier */
  byte cached; /* a cell that its cache has coloured but not handed out */
  byte log;    /* its entries in the remembered set */
  mtype next = NOTHING;
  bool asked; /* it has yet to answer the round */
};
mutator thread[MUTATORS];

/* Scratch within one step. */
hidden byte i, at, reachable, dead, spared, entries, kept;

inline shade(pointer) {
  grey = grey | ecru & BIT(pointer);
  black = black | ecru & BIT(pointer);
  ecru = ecru & ~BIT(pointer)
}

inline shade_thread(m) { shade(thread[m].root); shade(thread[m].slot) }

/* Mutators */

#define me thread[_pid]
#define FREE (_pid < BUSY && me.next == NOTHING)
#define CAN_REFILL (FREE && _pid < ALLOCATING && me.cached == NIL && WHITE != 0)
#define CAN_STORE (FREE && global != NIL && me.root != NIL)

/* With the mask at 0, the inline test reads byte 0 whatever the slot. */
#ifdef FAULT_MASK_DURING_MARKING
#define HAS_MASK nursery_open
#else
#define HAS_MASK (nursery_open && !marking)
#endif
#define BYTE_0 (!nursery_open && !marking)
#define IS_LOGGED ((logged & BIT(me.slot)) != 0)

#ifdef FAULT_STUB_IGNORES_SLOT
#define STUB_PASSES ((tagged & BIT(me.root)) != 0)
#else
#define STUB_PASSES ((tagged & BIT(me.root)) != 0 && IS_LOGGED)
#endif

#define MAY_LOG (me.next == SLOW_PATH && nursery_open && !IS_LOGGED)
#define STORED_YOUNG ((young & BIT(me.root)) != 0)

inline refill() {
  me.cached = FIRST_WHITE;
  if
  :: nursery_open -> young = young | BIT(me.cached)
  :: !nursery_open && marking -> black = black | BIT(me.cached)
  :: else -> ecru = ecru | BIT(me.cached)
  fi
}

inline end_barrier() { me.next = NOTHING; me.slot = NIL }

inline test(passes) {
  if
  :: passes -> end_barrier()
  :: else -> me.next = SLOW_PATH
  fi
}

/* The slow path is inside the library, where no stop can come. */
inline shade_and_leave() {
  if
  :: marking && nursery_open && STORED_YOUNG ->
     tagged = tagged | BIT(me.root);
     logged = logged | BIT(me.root)
  :: else
  fi;
  if
#ifdef FAULT_NO_SHADING_IN_YOUNG
  :: marking && !(young & BIT(me.slot)) -> shade(me.root)
#else
  :: marking -> shade(me.root)
#endif
  :: else
  fi;
  end_barrier()
}

active [MUTATORS] proctype Mutator() {
  do
  /* The first round, which the signal can put anywhere in a barrier. */
  :: d_step {
       me.asked ->
       black = black | ecru & BIT(me.cached);
       ecru = ecru & ~BIT(me.cached);
       shade_thread(_pid);
       me.asked = false
     }

  /* A run of young cells is logged from the start, and a scatter is not. */
  :: d_step { CAN_REFILL -> refill(); logged = logged | young & BIT(me.cached) }
  :: d_step {
       CAN_REFILL && nursery_open ->
       me.cached = FIRST_WHITE;
       young = young | BIT(me.cached)
     }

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

  /* ecru_store(&global->field, root), and its inline test. A stop may come
     between the test's load of the mask and that of the byte. */
  :: d_step {
       CAN_STORE -> field[global] = me.root; me.slot = global; me.next = TEST
     }
  :: d_step { me.next == TEST && HAS_MASK -> me.next = TEST_BYTE }
  :: d_step { me.next == TEST && !HAS_MASK -> test(BYTE_0) }
  :: d_step { me.next == TEST_BYTE -> test(IS_LOGGED) }

  /* The stub. A promoted cell keeps its tag, as one with no pointers does. */
  :: d_step {
       me.next == SLOW_PATH && marking && nursery_open && STUB_PASSES ->
       end_barrier()
     }

  /* The slow path. It may log a pointer to an old cell, but need not. */
  :: d_step {
       me.next == SLOW_PATH && !(MAY_LOG && STORED_YOUNG) -> shade_and_leave()
     }
  :: d_step {
       MAY_LOG ->
#ifndef FAULT_NO_LOGGING
       me.log = me.log | BIT(me.slot) & ~young;
       logged = logged | BIT(me.slot);
#endif
       shade_and_leave()
     }
  :: d_step { /* there is no packet for the entry */
       MAY_LOG && !(young & BIT(me.slot)) ->
       incomplete = true;
       logged = logged | BIT(me.slot);
       shade_and_leave()
     }

  /* A store by the barrier of 0.1. Its slow path tests all that its inline test
     does, so they can be one step. */
  :: d_step {
       CAN_STORE && _pid < ALLOCATING ->
       field[global] = me.root;
       me.next = SLOTLESS
     }
  :: d_step {
       me.next == SLOTLESS ->
       incomplete = incomplete || nursery_open;
       shade_and_leave()
     }
  od
}

/* The marker. No stop holds it. */

inline take(cell) {
  !in_round && word == NIL && (grey & BIT(cell)) ->
  grey = grey & ~BIT(cell);
  word = field[cell]
}

active proctype Marker() {
  do
  :: d_step { take(1) }
  :: d_step { take(2) }
#if CELLS > 2
  :: d_step { take(3) }
#endif
  :: d_step { word != NIL -> shade(word); word = NIL }
  od
}

/* The collector */

/* Adds to `set` the cells that `from` leads to without leaving `within`. */
inline follow(from, within, set) {
  at = from;
  do
  :: within & ~set & BIT(at) -> set = set | BIT(at); at = field[at]
  :: else -> break
  od
}

inline follow_roots(within, set) {
  set = 0;
  follow(global, within, set);
  for (i : 0 .. MUTATORS - 1) {
    follow(thread[i].root, within, set);
    follow(thread[i].slot, within, set)
  }
}

/* Safety is asserted here, since nothing else frees a cell. */
inline free_dead() {
  follow_roots(HEAP, reachable);
  reachable = reachable | BIT(thread[0].cached) | BIT(thread[1].cached);
  assert((reachable & dead) == 0);
  for (i : 1 .. CELLS) {
    field[i] = (dead & BIT(i) -> NIL : field[i])
  }
  ecru = ecru & ~dead;
  young = young & ~dead
}

/* Between markings, black and ecru are one colour. */
inline promote(cells) {
  if
#ifndef FAULT_PROMOTE_TO_ECRU
  :: marking -> black = black | cells
#endif
  :: else -> ecru = ecru | cells
  fi;
  young = young & ~(cells)
}

inline trace_young() {
  follow_roots(young, kept);
  for (i : 1 .. CELLS) {
    if
    :: entries & OLD & BIT(i) -> follow(field[i], young, kept)
    :: else
    fi
  }
#ifndef FAULT_LOGGED_AFTER_PROMOTION
  logged = logged & ~kept;
#endif
  promote(kept);
#ifdef FAULT_SPARED_FREED
  dead = young;
#else
  dead = young & ~spared;
#endif
  free_dead()
}

inline promote_wholesale() {
  kept = young & ~spared;
#ifndef FAULT_LOGGED_AFTER_WHOLESALE
  logged = logged & ~kept;
#endif
  promote(kept)
}

#ifdef FAULT_INCOMPLETE_IGNORED
#define COMPLETE true
#else
#define COMPLETE !incomplete
#endif

inline collect() {
  spared = BIT(thread[0].cached) | BIT(thread[1].cached);
  entries = 0;
#ifndef FAULT_LOG_NOT_TAKEN
  entries = thread[0].log | thread[1].log;
  thread[0].log = 0;
  thread[1].log = 0;
#endif
#ifndef FAULT_LOGGED_AFTER_ENTRY
  logged = logged & ~entries;
#endif
  if
  :: COMPLETE && within_budget -> trace_young()
  :: else -> promote_wholesale()
  fi;
#ifndef FAULT_LOGGED_WITHOUT_ENTRY
  logged = (incomplete -> 0 : logged);
#endif
  incomplete = false;
  within_budget = false
}

/* A young cycle that gives up part way, and is undone. It leaves bytes of the
   log map cleared, and puts the entries back. */
inline undo() {
  follow_roots(young, kept);
  logged = logged & ~(kept | thread[0].log | thread[1].log);
#ifdef FAULT_UNDONE_STAYS_OLD
  kept = young & BIT(global);
  promote(kept);
#endif
#ifdef FAULT_UNDONE_LOSES_ENTRIES
  thread[0].log = 0;
#endif
  skip
}

inline close_nursery() {
  logged = logged & ~young;
  promote(young);
  nursery_open = false;
  stale = true
}

inline start() {
  marking = true;
  in_round = true;
  thread[0].asked = true;
  thread[1].asked = true
}

/* If anything is grey after the last scan, the stop is given up. One in which
   the marker finishes is the same as two with no mutator's step between. */
inline try_flip() {
  shade_thread(0);
  shade_thread(1);
  shade(global);
  if
  :: grey == 0 && word == NIL ->
#ifdef FAULT_FLIP_FREES_YOUNG
     dead = ecru | young;
#else
     dead = ecru;
#endif
     free_dead();
     ecru = black;
     black = 0;
#ifndef FAULT_TAG_KEPT
     tagged = 0;
#endif
     marking = false
  :: else
  fi
}

#define CAN_STOP (!in_round && !stale)

#ifdef FAULT_START_WITHOUT_YOUNG_CYCLE
#define STARTS_ALONE true
#else
#define STARTS_ALONE !nursery_open
#endif

active proctype Collector() {
  bool within_budget;

  do
  :: d_step { CAN_STOP && !nursery_open -> nursery_open = true }

  /* A young cycle. Its stop may also close the nursery, and start a marking. */
  :: atomic {
       CAN_STOP && nursery_open ->
       if
       :: within_budget = true
       :: skip
       fi;
       d_step { collect() };
       if
       :: d_step { close_nursery() }
       :: skip
       fi;
       if
       :: d_step { !marking -> start() }
       :: skip
       fi
     }

  :: d_step { CAN_STOP && nursery_open && !incomplete -> undo() }

  /* The log map is cleared after the stop, while the mutators run. */
  :: d_step {
       stale ->
#ifndef FAULT_STALE_LOG_MAP
       logged = 0;
#endif
       stale = false
     }

  /* The rest of a full cycle. */
  :: d_step { CAN_STOP && !marking && STARTS_ALONE -> start() }
  :: d_step {
       in_round && !stale && !thread[0].asked && !thread[1].asked ->
       shade(global);
       in_round = false
     }
  :: d_step { CAN_STOP && marking -> try_flip() }
  od
}
