import java.util.Arrays;

/** Latency: see ../workloads/sessions.c and service.h. */
final class Sessions {
  private static final int ATTRIBUTES = 3;
  private static final int RECORD_BYTES = 32;
  private static final int WARM_UP_REQUESTS = 200_000;

  private record Attribute(Attribute next, long[] value, long size, long key) {}

  private record Session(long[] name, Attribute attributes, long id, long slot) {}

  private final Session[] table;
  private long nextId;
  private long random;
  private long liveBytes;
  private long peakLiveBytes;

  private Sessions(int slots) {
    table = new Session[slots];
    liveBytes = (long) slots * Long.BYTES;
    for (int slot = 0; slot < slots; slot++) {
      table[slot] = newSession(slot);
    }
  }

  private static long scramble(long key) {
    final long golden = 0x9e3779b97f4a7c15L;
    key = (key + 1) * golden;
    key = (key ^ key >>> 32) * golden;
    return key ^ key >>> 32;
  }

  /** The remainder of an unsigned value. */
  private static int remainder(long value, long bound) {
    return (int) Long.remainderUnsigned(value, bound);
  }

  private static long partKey(long id, int part) {
    return scramble(id * (ATTRIBUTES + 1) + part);
  }

  private static long[] newBlob(long key) {
    long[] blob = new long[4 + remainder(key, 9)];
    for (int i = 0; i < blob.length; i++) {
      blob[i] = key + i;
    }
    return blob;
  }

  /** Returns the bytes of the blob and of the record that owns it. */
  private static long checkBlob(long[] blob, long key) {
    long damage = 0;
    for (int i = 0; i < blob.length; i++) {
      damage |= blob[i] ^ (key + i);
    }
    Main.require(damage == 0, "a live object was overwritten");
    return RECORD_BYTES + blob.length * Long.BYTES;
  }

  private Session newSession(int slot) {
    long id = nextId++;
    long[] name = newBlob(partKey(id, 0));
    liveBytes += RECORD_BYTES + name.length * Long.BYTES;
    Attribute head = null;
    for (int part = ATTRIBUTES; part > 0; part--) {
      long key = partKey(id, part);
      long[] value = newBlob(key);
      head = new Attribute(head, value, value.length * Long.BYTES, key);
      liveBytes += RECORD_BYTES + head.size;
    }
    peakLiveBytes = Math.max(peakLiveBytes, liveBytes);
    return new Session(name, head, id, slot);
  }

  /** Returns the bytes that the session holds. */
  private long checkSession(int slot) {
    Session session = table[slot];
    Main.require(session.slot == slot, "a live session was overwritten");
    long bytes = checkBlob(session.name, partKey(session.id, 0));
    Attribute attribute = session.attributes;
    for (int part = 1; part <= ATTRIBUTES; part++, attribute = attribute.next) {
      Main.require(attribute.key == partKey(session.id, part), "a live attribute was overwritten");
      bytes += checkBlob(attribute.value, attribute.key);
    }
    return bytes;
  }

  private void serve() {
    int slot = remainder(scramble(random++), table.length);
    long oldBytes = checkSession(slot);
    table[slot] = newSession(slot);
    liveBytes -= oldBytes;
  }

  /** Serves requests as they fall due, and returns the latency of each. */
  private long[] serveOpenLoop(long rate, int requests) {
    long[] latencies = new long[requests];
    long first = System.nanoTime();
    for (int done = 0; done < requests; done++) {
      long due = first + done * 1_000_000_000L / rate;
      while (System.nanoTime() < due) {}
      serve();
      latencies[done] = System.nanoTime() - due;
    }
    return latencies;
  }

  private static void reportLatency(long[] latencies) {
    Arrays.sort(latencies);
    for (String percent : "50 75 90 97 99 99.7 99.9 99.97 99.99".split(" ")) {
      int rank = (int) Math.ceil(latencies.length * Double.parseDouble(percent) / 100);
      Main.report("latency_p" + percent.replace(".", "") + "_ns", latencies[rank - 1]);
    }
    Main.report("latency_max_ns", latencies[latencies.length - 1]);
  }

  /** Returns the live bytes. */
  static long run() {
    // The compiler's work is done on a small table, before the timed requests.
    Sessions rehearsal = new Sessions(1000);
    for (int i = 0; i < 100; i++) {
      rehearsal.serveOpenLoop(Integer.MAX_VALUE, WARM_UP_REQUESTS / 100);
    }

    Sessions service = new Sessions((int) Main.option("entries", 500_000));
    long rate = Main.option("rate", 200_000);
    reportLatency(service.serveOpenLoop(rate, (int) Main.option("requests", 1_000_000)));
    long bytes = 0;
    for (int slot = 0; slot < service.table.length; slot++) {
      bytes += Long.BYTES + service.checkSession(slot);
    }
    Main.require(bytes == service.liveBytes, "a live session was swapped");
    return service.peakLiveBytes;
  }
}
