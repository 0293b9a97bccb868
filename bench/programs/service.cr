# As service.scm, with 100 fibers that take turns to answer.
class Item
  getter value : Int64, rest : Item?

  def initialize(@value, @rest)
  end
end

class Record
  getter name : String, items : Item?

  def initialize(number : Int64)
    @name = "user #{number}"
    6.times { |place| @items = Item.new(number + place, @items) }
  end
end

def answer(table : Array(Record), number : Int64) : Int32
  key = number * 7919 % table.size
  record = table[key]
  reply = [] of String
  item = record.items
  while item
    reply << "#{record.name}: #{item.value}"
    item = item.rest
  end
  table[key] = Record.new(number) if number % 100 == 0
  reply.sum(&.bytesize)
end

FIBERS = 100
table = Array.new(ARGV[0].to_i) { |number| Record.new(number.to_i64) }
requests = ARGV[1].to_i64
sums = Channel(Int64).new
last = Time.monotonic
longest = Time::Span.zero

FIBERS.times do |fiber|
  spawn do
    sum = 0_i64
    fiber.to_i64.step(to: requests - 1, by: FIBERS) do |number|
      sum += answer(table, number)
      now = Time.monotonic
      longest = {longest, now - last}.max
      last = now
      Fiber.yield if number // FIBERS % 64 == 0
    end
    sums.send(sum)
  end
end
puts Array.new(FIBERS) { sums.receive }.sum
STDERR.puts longest.total_milliseconds
