;; What ECL asks of its collector. Usage: ecl --shell tour.lisp ROUNDS
(defparameter *rounds* (parse-integer (car (last (ext:command-args)))))
(defvar *bound* nil)

(defun tree (depth)
  (if (zerop depth)
      (expt 3 50)
      (vector (tree (1- depth)) (list (tree (1- depth))))))

(defun total (node)
  (if (vectorp node) (+ (total (aref node 0)) (total (car (aref node 1)))) node))

;; Only the stacks of bindings, frames and values hold these trees.
(defun descend (depth)
  (if (zerop depth)
      (total (tree 9))
      (let ((*bound* (tree 3)))
        (multiple-value-call (lambda (own below) (+ (total own) below (total *bound*)))
          (tree 3)
          (catch 'done (unwind-protect (throw 'done (descend (1- depth))) (tree 2)))))))

(defun work () (loop repeat *rounds* sum (descend 150)))

(format t "stacks: ~a~%" (work))
(format t "threads: ~a~%"
        (mapcar #'mp:process-join
                (loop for n below 3 collect (mp:process-run-function n #'work))))

(defclass item () ((name :initarg :name :reader name)))

(let ((table (make-hash-table :test #'equal)))
  (dotimes (n (* 2000 *rounds*))
    (setf (gethash (format nil "key ~a" (mod n 5000)) table)
          (make-instance 'item :name (princ-to-string (* n n)))))
  (format t "table: ~a~%" (loop for item being the hash-values of table sum (length (name item)))))

(defvar *kept* (loop for n below 1000 collect (vector n)))
(defvar *weak*
  (mp:process-join
   (mp:process-run-function
    'maker
    (lambda ()
      (loop for key in *kept*
            collect (cons (ext:make-weak-pointer key) (ext:make-weak-pointer (vector key))))))))
(dotimes (n 3) (ext:gc))
(format t "weak pointers: ~a ~a~%"
        (every (lambda (pair key) (eq (ext:weak-pointer-value (car pair)) key)) *weak* *kept*)
        (< (count-if (lambda (pair) (ext:weak-pointer-value (cdr pair))) *weak*) 100))
