;; What Guile asks of its collector. Usage: guile tour.scm ROUNDS
(use-modules (ice-9 threads) (ice-9 control) (ice-9 weak-vector) (srfi srfi-1))

(define rounds (string->number (cadr (command-line))))

(define (show name value) (format #t "~a: ~a~%" name value))

;; Guile 3.0.8 moves a stack that grows, and corrects its stack pointer only after
;; it has let go of the collector's lock. A collection in between crashes, on
;; either collector. So each stack is grown beforehand, with collection off.
(define (grow-stack depth)
  (if (zero? depth) 0 (+ 1 (grow-stack (- depth 1)))))

(gc)
(gc-disable)
(show "grown" (grow-stack 50000))
(gc-enable)

(define (tree depth)
  (if (zero? depth)
      (* 1.5 (+ depth 1))               ; a number with no pointers
      (cons (tree (- depth 1)) (tree (- depth 1)))))

(define (total node)
  (if (pair? node) (+ (total (car node)) (total (cdr node))) node))

;; Only the frames of the virtual machine's stack hold these trees.
(define (descend depth)
  (if (zero? depth)
      (total (tree 12))
      (let* ((own (tree 4))
             (name (number->string depth))
             (below (descend (- depth 1))))
        (+ below (total own) (string-length name)))))

(define (repeat times step)
  (let next ((left times) (sum 0))
    (if (zero? left) sum (next (- left 1) (+ sum (step left))))))

(show "deep frames" (repeat rounds (lambda (n) (descend 3000))))

;; A thread of Guile 3.0.8 that runs an async while it waits for a mutex goes back
;; to sleep even if the mutex is free by then. Any collection queues an async.
(define-syntax-rule (holding mutex body ...)
  (call-with-blocked-asyncs (lambda () (with-mutex mutex body ...))))

(define shared (make-hash-table))
(define lock (make-mutex))

(define (work number)
  (repeat rounds
          (lambda (n)
            (let ((sum (descend 500)))
              (holding lock
                (hash-set! shared (cons number (modulo n 16)) (tree 6)))
              sum))))

;; Returns the results. Collection is off until every thread has grown its stack.
;; The threads never exit, for that too may race with a collection.
(define (on-threads . thunks)
  (let ((states (make-vector (length thunks) #f))
        (changed (make-condition-variable)))
    (define (report index state)
      (holding lock
        (vector-set! states index state)
        (signal-condition-variable changed)))
    (define (await reached?)
      (holding lock
        (while (not (every reached? (vector->list states)))
          (wait-condition-variable changed lock))))
    (define gate (make-mutex))
    (define (run thunk index)
      (report index (grow-stack 10000))
      (holding gate #t)
      (report index (list (thunk)))
      (while #t (sleep 3600)))
    (gc)
    (gc-disable)
    (holding gate
      (for-each (lambda (thunk index) (call-with-new-thread (lambda () (run thunk index))))
                thunks (iota (length thunks)))
      (await identity)
      (gc-enable))
    (await pair?)
    (map car (vector->list states))))

(show "threads"
      (apply on-threads (map (lambda (number) (lambda () (work number))) (iota 4))))
(show "shared table" (hash-fold (lambda (key value sum) (+ sum (total value))) 0 shared))

;; A generator, whose frames lie in a continuation between its steps.
(define (leaves node)
  (define return #f)
  (define resume
    (lambda (ignored)
      (let walk ((node node))
        (if (pair? node)
            (begin (walk (car node)) (walk (cdr node)))
            (call/cc (lambda (rest) (set! resume rest) (return node)))))
      (return #f)))
  (lambda () (call/cc (lambda (caller) (set! return caller) (resume #f)))))

(show "continuations"
      (repeat rounds
              (lambda (n)
                (let ((next (leaves (tree 8))))
                  (let sum ((so-far 0))
                    (let ((leaf (next))) (if leaf (sum (+ so-far leaf)) so-far)))))))

(show "prompts"
      (repeat rounds
              (lambda (n)
                (let ((rest (reset (let ((own (tree 8))) (+ (shift k k) (total own))))))
                  (tree 13)
                  (+ (rest 1) (rest 2))))))

;; A stale word may keep any one object, so these count on most of a batch.
(define batch 1000)
(define kept (map (lambda (n) (list n)) (iota batch)))
(define by-key (make-weak-key-hash-table))
(define by-value (make-weak-value-hash-table))
(define slots (make-weak-vector batch #f))
(define guardian (make-guardian))

(on-threads
 (lambda ()
   (for-each (lambda (key)
               (let ((dropped (list (- -1 (car key)))))
                 (hashq-set! by-key key (number->string (car key)))
                 (hashq-set! by-key dropped "dropped")
                 (hashv-set! by-value (car key) key)
                 (hashv-set! by-value (car dropped) dropped)
                 (weak-vector-set! slots (car key) (if (even? (car key)) key dropped))
                 (guardian key)
                 (guardian (vector (number->string (car key))))))
             kept)))

(define (few? n) (< n (/ batch 10)))
(define (size table) (hash-fold (lambda (key value n) (+ n 1)) 0 table))

;; Finalizers run on a thread of their own.
(define returned
  (let next ((found '()) (tries 0))
    (let ((object (guardian)))
      (cond (object (next (cons object found) tries))
            ((or (few? (- batch (length found))) (= tries 500)) found)
            (else (gc) (usleep 10000) (next found (+ tries 1)))))))
(gc)

(show "weak keys"
      (list (every (lambda (key) (equal? (hashq-ref by-key key) (number->string (car key)))) kept)
            (few? (- (size by-key) batch))))
(show "weak values"
      (list (every (lambda (key) (eq? (hashv-ref by-value (car key)) key)) kept)
            (few? (- (size by-value) batch))))
(show "weak vector"
      (list (every (lambda (key) (or (odd? (car key)) (eq? (weak-vector-ref slots (car key)) key))) kept)
            (few? (count (lambda (n) (weak-vector-ref slots n)) (iota (/ batch 2) 1 2)))))
(show "guardian"
      (list (few? (- batch (length returned)))
            (every (lambda (object) (and (vector? object) (string->number (vector-ref object 0)) #t))
                   returned)))

(define hook-ran #f)
(add-hook! after-gc-hook (lambda () (set! hook-ran #t)))
(gc)
(total (tree 10))
(show "after-gc-hook" hook-ran)
