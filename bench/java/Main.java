import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/**
 * Trees and sessions of ../workloads, for ZGC. Each has the options, random choices, checks and
 * figures of its C original. Live bytes are counted as in C, without Java's object headers.
 */
final class Main {
  /** Options that no workload has asked for. */
  private static final Map<String, String> unread = new HashMap<>();

  static void report(String name, long value) {
    System.out.println(name + " " + value);
  }

  static void require(boolean condition, String otherwise) {
    if (!condition) {
      System.err.println("java workload: " + otherwise);
      System.exit(1);
    }
  }

  /** The number given as NAME=VALUE, which may end in K, M or G. */
  static long option(String name, long fallback) {
    String text = unread.remove(name);
    if (text == null) {
      return fallback;
    }
    require(text.matches("[0-9]{1,9}[KMG]?"), name + " is not a whole number");
    int shift = 10 * (1 + "KMG".indexOf(text.charAt(text.length() - 1)));
    return Long.parseLong(text.replaceAll("[KMG]", "")) << shift;
  }

  private static long cpuNanoseconds() {
    return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toNanos();
  }

  /**
   * ZGC maps its heap three times, and VmHWM counts each view. Pss counts a page once; it is the
   * peak, because the heap is of a fixed size and is touched at the start.
   */
  private static long residentBytes() throws IOException {
    String rollup = Files.readString(Path.of("/proc/self/smaps_rollup"));
    return Long.parseLong(rollup.split("\nPss: *")[1].split(" ")[0]) << 10;
  }

  private static long cycles() {
    return ManagementFactory.getGarbageCollectorMXBeans().stream()
        .filter(collector -> collector.getName().endsWith("Cycles"))
        .mapToLong(collector -> collector.getCollectionCount())
        .sum();
  }

  public static void main(String[] words) throws IOException {
    require(
        words.length > 0 && words[0].matches("trees|sessions"),
        "usage: trees|sessions [NAME=VALUE...], as for the C program of that name");
    for (int i = 1; i < words.length; i++) {
      String[] pair = words[i].split("=", 2);
      unread.put(pair[0], pair[pair.length - 1]);
    }

    long startCpu = cpuNanoseconds();
    long start = System.nanoTime();
    long liveBytes = words[0].equals("trees") ? Trees.run() : Sessions.run();
    long wall = System.nanoTime() - start;
    long cpu = cpuNanoseconds() - startCpu;
    require(unread.isEmpty(), "unknown options: " + unread.keySet());
    report("wall_ns", wall);
    report("cpu_ns", cpu);
    report("peak_rss_bytes", residentBytes());
    report("live_bytes", liveBytes);
    report("cycles", cycles());
  }
}
