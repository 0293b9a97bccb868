# Nix runs a source filter on a coroutine's stack. This one allocates there, while
# only the thread's own stack holds the evaluation that is waiting for it.
{ rounds }:
let
  numbers = count: builtins.genList (n: n) count;
  table = seed: builtins.listToAttrs (map (n: {
    name = "key${toString n}";
    value = { text = toString (n * seed); };
  }) (numbers 2000));
  weigh = set: builtins.foldl' (sum: name: sum + builtins.stringLength set.${name}.text) 0
    (builtins.attrNames set);
  keeps = round: path: type:
    let length = builtins.stringLength (baseNameOf path);
    in type == "directory" || builtins.bitAnd (weigh (table (length + round)) + length) 1 == 0;
  step = round:
    let own = table (round + 1);
    in [ (weigh own) (baseNameOf (builtins.filterSource (keeps round) ./tree)) (weigh own) ];
in
map step (numbers rounds)
