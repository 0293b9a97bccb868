// Works each part of a JavaScript engine that holds pointers, and prints digests.
var seed = 12345;
function random(limit) {
  seed = (seed * 16807) % 2147483647;
  return seed % limit;
}

function digest(text) {
  var sum = 0;
  for (var i = 0; i < text.length; i++) sum = (sum * 31 + text.charCodeAt(i)) % 1000003;
  return text.length + ":" + sum;
}

function word() {
  var text = "";
  for (var n = 2 + random(8); n > 0; n--) text += String.fromCharCode(97 + random(26));
  return text;
}

function tree(depth) {
  if (!depth) return { name: word(), weight: random(1000) / 8 };
  var children = [];
  for (var n = 1 + random(4); n > 0; n--) children.push(tree(depth - 1));
  return { name: word(), children: children };
}

// An old table whose entries are replaced by new objects.
var table = {};
for (var step = 0; step < 6000; step++) {
  var key = "k" + random(700);
  if (random(5)) table[key] = tree(random(3));
  else delete table[key];
}
var json = JSON.stringify(table);
print("table", Object.keys(table).length, digest(json));
print("parsed", digest(JSON.stringify(JSON.parse(json), null, 1)));
print("cbor", digest(JSON.stringify(CBOR.decode(CBOR.encode(table)))));

var words = [];
for (step = 0; step < 3000; step++) {
  words.splice(random(Math.min(words.length, 50) + 1), random(2), word(), word());
}
print("words", digest(words.slice().sort().reverse().join()));
print("regexp", digest(words.join(" ").replace(/([aeiou])(\w)/g, "$2$1")));

var counters = words.slice(0, 500).map(function (name) {
  var seen = [name];
  return function (more) { return seen.push(more + seen.length) && seen.join(); };
});
var last = "";
for (step = 0; step < 4000; step++) last = counters[random(500)](word());
print("closures", last);

function dive(depth, trail) {
  if (!depth) throw { trail: trail };
  try {
    dive(depth - 1, trail.concat(word()));
  } finally {
    trail.push("left");
  }
}
var caught = [];
for (step = 0; step < 200; step++) {
  try { dive(random(12), []); } catch (error) { caught.push(error.trail.join("/")); }
}
print("exceptions", digest(caught.join()));

var coroutine = new Duktape.Thread(function (value) {
  for (var kept = []; ; ) {
    kept[random(50)] = value;
    value = Duktape.Thread.yield(kept);
  }
});
for (step = 0; step < 1000; step++) last = Duktape.Thread.resume(coroutine, tree(1));
print("coroutine", digest(JSON.stringify(last)));

var sum = 0;
for (step = 0; step < 300; step++) {
  sum += new Function("x", "var " + "v" + word() + " = x; return x * " + step)(step);
  var bytes = new Uint8Array(random(2000) + 1);
  bytes[0] = step;
  sum += bytes.subarray(0, 1)[0];
}
print("compiled", sum);

var finalized = 0;
for (step = 0; step < 500; step++) {
  var ring = { next: { text: word() } };
  ring.next.next = ring;
  Duktape.fin(ring, function () { finalized++; });
}
ring = null;
Duktape.gc();
Duktape.gc();
print("finalized", finalized);
