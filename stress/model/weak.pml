/* Weak reads, for spin: two mutators against mark termination, clearing,
   revival for a finalizer and the flip. Marking is taken as sound, which
   cycle.pml shows. docs/model.md maps the steps to functions and says what is
   left out.

   Each FAULT_ macro removes one precaution, and must give a counterexample. */

#define MUTATORS 2

/* The first cell points to the second, and each has a weak reference. A set of
   cells has a bit for each. */
#define NIL 0
#define FIRST 1
#define SECOND 2
#define BIT(cell) (1 << (cell))
#define BOTH_CELLS (BIT(FIRST) | BIT(SECOND))
#define REACH(cell) \
  (cell == NIL -> 0 : (cell == FIRST -> BOTH_CELLS : BIT(SECOND)))

byte ecru = BOTH_CELLS;
byte black;
bool grey; /* the first cell is black, and has not been scanned */
bool barrier;

byte target[SECOND + 1]; /* of each cell's weak reference */
bool clearing;

/* The cells that mark termination has found unreachable. No other cell is ever
   condemned or reclaimed, and no mutator may come by one of these. */
byte dead;

byte root[MUTATORS];
byte reading; /* the mutators in weak_read, where none can be stopped */

hidden byte held; /* scratch within one step */

inline check() {
  held = REACH(root[0]) | REACH(root[1]);
  assert((held & dead) == 0)
}

inline shade(cell) {
  if
  :: ecru & BIT(cell) ->
     ecru = ecru & ~BIT(cell);
     black = black | BIT(cell);
     grey = grey || cell == FIRST
  :: else
  fi
}

/* Mutators */

inline begin_read(cell) { reading = reading | BIT(_pid); weak = cell }

inline give(cell) {
  root[_pid] = cell;
  check();
  reading = reading & ~BIT(_pid);
  weak = NIL;
  word = NIL;
  saw_clearing = false
}

#ifdef FAULT_NO_CLEARING_CHECK
#define SEES_CLEARING false
#else
#define SEES_CLEARING clearing
#endif

active [MUTATORS] proctype Mutator() {
  byte weak;
  byte word;
  bool saw_clearing;

  do
  :: d_step { root[_pid] == FIRST -> root[_pid] = SECOND }
  :: d_step { root[_pid] != NIL -> root[_pid] = NIL }

  /* The barrier. ecru_copy may bring it a stale word, so any cell will do. */
  :: d_step { barrier -> shade(FIRST) }
  :: d_step { barrier -> shade(SECOND) }

  /* ecru_weak_create, in place of a reference that has been cleared. */
  :: d_step {
       root[_pid] != NIL && target[root[_pid]] == NIL && reading == 0 ->
       target[root[_pid]] = root[_pid]
     }

  /* ecru_weak_get: a step for each access to shared memory. */
  :: if
     :: d_step { begin_read(FIRST) }
     :: d_step { begin_read(SECOND) }
     fi;
#ifdef FAULT_TARGET_BEFORE_FLAG
     word = target[weak];
     saw_clearing = SEES_CLEARING;
#else
     saw_clearing = SEES_CLEARING;
     word = target[weak];
#endif
     if
     :: d_step { !saw_clearing -> give(word) }
     :: saw_clearing && (ecru & BIT(word)) ->
        d_step { target[weak] = NIL; give(NIL) }
     :: saw_clearing && !(ecru & BIT(word)) ->
#ifdef FAULT_NO_REREAD
        d_step { give(word) }
#else
        d_step { give(target[weak]) }
#endif
     fi
  od
}

/* The collector */

inline scan() { grey -> grey = false; shade(SECOND) }

inline drain() {
  if
  :: scan()
  :: else
  fi
}

#define STOPPED (reading == 0)

inline clear(cell) {
  if
  :: ecru & BIT(target[cell]) -> target[cell] = NIL
  :: else
  fi
}

/* Any ecru cell may have a finalizer. */
inline revive() {
  do
  :: d_step { ecru & BIT(FIRST) -> shade(FIRST) }
  :: d_step { ecru & BIT(SECOND) -> shade(SECOND) }
  :: d_step { scan() }
  :: !grey -> break
  od
}

active proctype Collector() {
  d_step { target[FIRST] = FIRST; target[SECOND] = SECOND };

start:
  barrier = true;
  do
  :: d_step { shade(root[0]) }
  :: d_step { shade(root[1]) }
  :: d_step { scan() }
  :: atomic {
       STOPPED -> /* for mark termination */
       shade(root[0]);
       shade(root[1]);
       drain();
       dead = dead | ecru;
       check();
       clearing = true;
#ifndef FAULT_BARRIER_AFTER_TERMINATION
       barrier = false;
#endif
       break
     }
  od;

#ifdef FAULT_REVIVE_BEFORE_CLEARING
  revive();
#endif
#ifdef FAULT_FLAG_DOWN_EARLY
  clearing = false;
#endif
  clear(FIRST);
  clear(SECOND);
  clearing = false;
  revive();

  atomic {
    STOPPED -> /* for the flip, where a stale word may keep any cell */
    if
    :: d_step { ecru & BIT(FIRST) -> shade(FIRST) }
    :: d_step { ecru & BIT(SECOND) -> shade(SECOND) }
    :: skip
    fi;
    drain();
    assert((ecru & ~dead) == 0);
    ecru = black;
    black = 0;
    barrier = false;
    goto start
  }
}
