;; Holds a table of records, and answers requests that read one, build a reply and
;; now and then replace the record. It prints a checksum, and on stderr the longest
;; time between two replies, in ms. Its arguments are the records and the requests.
(define records (string->number (cadr (command-line))))
(define requests (string->number (caddr (command-line))))

(define (make-record number)
  (vector (string-append "user " (number->string number)) (iota 10 number)))

(define table (make-vector records #f))
(do ((number 0 (+ number 1))) ((= number records))
  (vector-set! table number (make-record number)))

(define (answer number)
  (let* ((key (modulo (* number 7919) records))
         (record (vector-ref table key))
         (reply (map (lambda (item) (cons (vector-ref record 0) (* 1.5 item)))
                     (vector-ref record 1))))
    (when (zero? (modulo number 100)) (vector-set! table key (make-record number)))
    (+ (length reply) (string-length (caar reply)))))

(let serve ((number 0) (sum 0) (last (get-internal-real-time)) (longest 0))
  (if (< number requests)
      (let* ((sum (+ sum (answer number)))
             (now (get-internal-real-time)))
        (serve (+ number 1) sum now (max longest (- now last))))
      (begin
        (format #t "~a~%" sum)
        (format (current-error-port) "~a~%"
                (/ (* 1000.0 longest) internal-time-units-per-second)))))
