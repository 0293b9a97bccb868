names_each_barrier() { :; }
