/* Marking with no barrier, for spin: one mutator, one marker and the collector.
   docs/model.md maps the steps to functions and says what is left out.

   Each FAULT_ macro removes one precaution, and must give a counterexample. */

#ifndef CELLS
#define CELLS 2 /* or 3, of which two share a page */
#endif

/* Cells are numbered from 1. A set of cells has a bit for each, and a page is
   the set of its cells. Static data has bit 0. */
#define NIL 0
#define BIT(cell) (1 << (cell))
#define STATIC BIT(0)
#define PAGE_A (BIT(CELLS) - 2)
#define PAGE_B BIT(CELLS)
#define HEAP (PAGE_A | PAGE_B)
#define PAGE_OF(cell) (BIT(cell) & PAGE_A -> PAGE_A : PAGE_B)

byte ecru;
byte black;
byte field[CELLS + 1];
byte global; /* static data */
byte root;   /* the mutator's registers and stack */
byte cached; /* a cell that its cache has coloured but not handed out */

/* The kernel's record. Protection lasts from cycle to cycle. */
byte written = HEAP | STATIC;
bool failed;

byte grey;       /* cells */
byte grey_pages; /* in the grey arc */
bool open;
bool scanning; /* the marker has taken a cell and not finished it */
bool stopped;

#define NOTHING_GREY (grey == 0 && grey_pages == 0 && !scanning)

/* Scratch within one step. */
hidden byte i, at, reachable;

inline shade(word) {
  if
  :: ecru & BIT(word) ->
     ecru = ecru & ~BIT(word);
     black = black | BIT(word);
     grey = grey | BIT(word)
  :: else
  fi
}

inline store(cell, pointer) {
  field[cell] = pointer;
  written = written | PAGE_OF(cell)
}

inline swap_with_global() {
  at = global;
  global = root;
  root = at;
  written = written | STATIC
}

active proctype Mutator() {
  do
  :: d_step { /* new cells are ecru */
       !stopped && cached == NIL && (ecru | black) != HEAP ->
       cached = 1;
       do
       :: (ecru | black) & BIT(cached) -> cached++
       :: else -> break
       od;
       ecru = ecru | BIT(cached)
     }
  :: d_step { !stopped && cached != NIL -> root = cached; cached = NIL }
  :: d_step { !stopped && root != NIL -> root = field[root] }
  :: d_step { !stopped && root != NIL -> root = NIL }
  :: d_step { !stopped && root != global -> root = global }
  :: d_step { !stopped && root != global -> swap_with_global() }
  :: d_step { !stopped && global != NIL -> store(global, root) }
  :: d_step { !failed -> failed = true } /* as by closing a descriptor */
  od
}

inline take(cell) {
  open && (grey & BIT(cell)) ->
  grey = grey & ~BIT(cell);
  scanning = true;
  word = field[cell]
}

inline rescan(page) {
  open && (grey_pages & page) ->
  grey_pages = grey_pages & ~page;
  grey = grey | black & page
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
     d_step { shade(word); word = NIL; scanning = false }
  :: d_step { rescan(PAGE_A) }
  :: d_step { rescan(PAGE_B) }
  od
}

/* The collector */

/* A tracker that has failed reports no page, and protects none. */
#define TOLD(page) (!failed && (written & page))

inline protect(page) { written = (failed -> written : written & ~page) }

inline pass_over(page) {
  if
  :: atomic {
       TOLD(page) && (black & page) ->
#ifndef FAULT_PROTECT_WITHOUT_RESCAN
       grey_pages = grey_pages | page
#endif
     };
     protect(page)
  :: else
  fi
}

#ifdef FAULT_TRUST_FAILED_TRACKER
#define MAY_BE_WRITTEN(page) TOLD(page)
#else
#define MAY_BE_WRITTEN(page) (failed || (written & page))
#endif

#define STATIC_IS_DUE (!static_seen || MAY_BE_WRITTEN(STATIC))

inline last_pass_over(page) {
  if
  :: MAY_BE_WRITTEN(page) && (black & page) -> grey_pages = grey_pages | page
  :: else
  fi
}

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
#ifndef FAULT_RUNS_STAY_ECRU
  black = black | ecru & BIT(cached);
  ecru = ecru & ~BIT(cached);
#endif
  reachable = 0;
  reach(global);
  reach(root);
  reach(cached);
  assert((reachable & ecru) == 0);
  for (i : 1 .. CELLS) {
    field[i] = (ecru & BIT(i) -> NIL : field[i])
  }
  ecru = black;
  black = 0;
  open = false;
  stopped = false;
#ifndef FAULT_STATIC_REMEMBERED
  static_seen = false;
#endif
}

#ifdef FAULT_NONE_GIVES_UP
#define MAY_GIVE_UP true
#else
#define MAY_GIVE_UP tracks
#endif

active proctype Collector() {
  bool tracks;      /* or else this marking is barrier=none's */
  bool static_seen; /* this marking has protected and scanned static data */

start:
  tracks = !failed;

round:
  if
  :: tracks ->
     d_step { shade(root) };
     if
     :: STATIC_IS_DUE ->
#ifdef FAULT_STATIC_PROTECTED_LATE
        d_step { shade(global) };
        d_step { protect(STATIC); static_seen = true }
#else
        protect(STATIC);
        d_step { shade(global); static_seen = true }
#endif
     :: else
     fi;
     open = true;
     if
     :: atomic {
          NOTHING_GREY ->
#ifndef FAULT_SCAN_BEFORE_PROTECT
          open = false
#endif
        };
        pass_over(PAGE_A);
        pass_over(PAGE_B);
        atomic { open = true; goto round }
     :: NOTHING_GREY
     fi
  :: else
  fi;

  d_step {
    stopped = true;
    open = true;
#ifndef FAULT_NO_LAST_PASS
    if
    :: tracks -> last_pass_over(PAGE_A); last_pass_over(PAGE_B)
    :: else
    fi;
#endif
    shade(root);
    if
    :: STATIC_IS_DUE -> shade(global)
    :: else
    fi
  };

  /* The marker drains meanwhile. Any number of stops may be given up. */
  if
  :: atomic { NOTHING_GREY -> d_step { flip() }; goto start }
  :: atomic { !NOTHING_GREY && MAY_GIVE_UP -> stopped = false; goto round }
  fi
}
