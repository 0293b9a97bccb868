# Thousands of fibers, whose stacks hold the only pointers to their trees.
# Usage: fibers ROUNDS
class Node
  getter left : Node?, right : Node?, label : String

  def initialize(depth : Int32, seed : Int32)
    @label = "node #{seed}"
    return if depth == 0
    @left = Node.new(depth - 1, 2 &* seed)
    @right = Node.new(depth - 1, 2 &* seed &+ 1)
  end

  def total : Int64
    label.bytes.sum(0_i64) + (left.try(&.total) || 0) + (right.try(&.total) || 0)
  end
end

FIBERS = 3000
rounds = ARGV[0].to_i
results = Channel(Int64).new
links = Array.new(FIBERS + 1) { Channel(Node).new }

# A message goes down the chain, and each fiber swaps it for a tree of its own.
FIBERS.times do |number|
  spawn do
    own = Node.new(3, number)
    sum = 0_i64
    rounds.times do |round|
      received = links[number].receive
      links[number + 1].send(own)
      sum += received.total
      own = Node.new(3, number + round)
    end
    results.send(sum + own.total)
  end
end

spawn { rounds.times { |round| links.first.send(Node.new(8, round)) } }
table = Hash(String, Array(Int64)).new { |hash, key| hash[key] = [] of Int64 }
rounds.times { |round| table["key #{round % 7}"] << links.last.receive.total }
puts Array.new(FIBERS) { results.receive }.sum
table.each { |key, totals| puts "#{key}: #{totals.sum}" }
