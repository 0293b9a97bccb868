; Closures, tail calls and deep recursion, with plenty of garbage.

(define (counter)
  (let ((count 0))
    (lambda () (set! count (+ count 1)))))

(define tick (counter))
(tick)
(print 'ticks (tick))

; Not a tail call: each level keeps a frame.
(define (map f items)
  (if items (cons (f (car items)) (map f (cdr items)))))

(define (fold f total items)
  (if items (fold f (f total (car items)) (cdr items)) total))

(define (range from to tail)
  (if (< from to) (range from (- to 1) (cons (- to 1) tail)) tail))

(print 'squares (fold + 0 (map (lambda (n) (* n n)) (range 0 4000 ()))))

(define (tree depth)
  (if (< 0 depth) (cons (tree (- depth 1)) (tree (- depth 1)))))

(define (size node)
  (if node (+ 1 (+ (size (car node)) (size (cdr node)))) 0))

(define kept (tree 12))

(define (churn rounds total)
  (if (= rounds 0) total (churn (- rounds 1) (+ total (size (tree 6))))))

(print 'dropped (churn 200 0) 'kept (size kept))
(map print (census))
