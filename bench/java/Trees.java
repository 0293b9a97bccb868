import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;

/** Throughput: see ../workloads/trees.c. */
final class Trees {
  private static final int DEPTH_STEP = 4;
  private static final int DEPTH_MAX = 16;
  private static final int NODE_BYTES = 32;

  private static final class Node {
    Node left;
    Node right;
    long key;
    long depth;
  }

  /** Static, so that all stay live until the last thread is done. */
  private static Node[] kept;

  private static long nodes(long depth) {
    return (2L << depth) - 1;
  }

  private static Node build(long depth, long key) {
    Node node = new Node();
    node.key = key;
    node.depth = depth;
    if (depth > 0) {
      node.left = build(depth - 1, 2 * key);
      node.right = build(depth - 1, 2 * key + 1);
    }
    return node;
  }

  private static void check(Node node, long depth, long key) {
    Main.require(node.key == key && node.depth == depth, "a live tree was overwritten");
    if (depth > 0) {
      check(node.left, depth - 1, 2 * key);
      check(node.right, depth - 1, 2 * key + 1);
    }
  }

  private static void work(int thread, long keptDepth, long rounds) {
    kept[thread] = build(keptDepth, thread);
    long serial = (long) thread << 40;
    for (long round = 0; round < rounds; round++) {
      for (int depth = DEPTH_STEP; depth <= DEPTH_MAX; depth += DEPTH_STEP) {
        for (long n = nodes(DEPTH_MAX) / nodes(depth); n > 0; n--, serial++) {
          check(build(depth, serial), depth, serial);
        }
      }
    }
    check(kept[thread], keptDepth, thread);
  }

  /** Returns the live bytes. */
  static long run() {
    int threads = (int) Main.option("threads", 1);
    long keptDepth = Main.option("kept_depth", 20);
    long roundNodes = threads * (DEPTH_MAX / DEPTH_STEP) * (nodes(DEPTH_MAX) + 1);
    long rounds = (Main.option("nodes", 128 << 20) + roundNodes - 1) / roundNodes;
    kept = new Node[threads];
    // Unlike Thread.join, this passes on an OutOfMemoryError.
    IntStream.range(0, threads)
        .mapToObj(
            thread ->
                CompletableFuture.runAsync(
                    () -> work(thread, keptDepth, rounds), task -> new Thread(task).start()))
        .toList()
        .forEach(CompletableFuture::join);
    return threads * (nodes(keptDepth) + nodes(DEPTH_MAX)) * NODE_BYTES;
  }
}
