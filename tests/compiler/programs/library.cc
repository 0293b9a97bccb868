// C++'s standard library, much of which is compiled into libstdc++.
#include <algorithm>
#include <deque>
#include <functional>
#include <future>
#include <iostream>
#include <list>
#include <locale>
#include <map>
#include <memory>
#include <set>
#include <sstream>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

#include "random.h"

namespace {

std::string Text() {
  std::string text(random_below(40), 'x');
  return text + std::to_string(random_below(9999));
}

uint64_t MakeGarbage(unsigned count) {
  uint64_t sum = 0;
  for (unsigned i = 0; i < count; i++) {
    auto numbers = std::make_shared<std::vector<unsigned>>(i % 40 + 1, i);
    sum += numbers->back();
  }
  return sum;
}

// libstdc++'s own count of the black nodes above each leaf must agree.
template <typename Tree>
bool IsBalanced(const Tree &tree) {
  const std::_Rb_tree_node_base *root = tree.end()._M_node->_M_parent;
  std::set<unsigned> heights;
  for (auto at = tree.begin(); at != tree.end(); ++at) {
    const std::_Rb_tree_node_base *node = at._M_node;
    if (node->_M_color == std::_S_red &&
        node->_M_parent->_M_color == std::_S_red) {
      return false;
    }
    if (!node->_M_left || !node->_M_right) {
      heights.insert(std::_Rb_tree_black_count(node, root));
    }
  }
  return heights.size() <= 1;
}

void Trees() {
  auto map = std::make_unique<std::multimap<unsigned, std::string>>();
  for (unsigned keys : {3, 40, 5000}) {
    uint64_t digest = 0;
    for (int step = 0; step < 40000; step++) {
      unsigned key = random_below(keys);
      if (random_below(3)) map->emplace(key, Text());
      map->erase(random_below(keys));
      if (map->empty()) continue;
      digest = digest * 3 + map->begin()->first + map->rbegin()->first;
    }
    for (const auto &entry : *map) {
      digest = add_to_digest(digest, entry.second.c_str());
    }
    std::cout << "map " << digest << ' ' << IsBalanced(*map) << '\n';
  }
}

void Lists() {
  std::vector<std::list<std::string>> lists(200);
  for (int step = 0; step < 60000; step++) {
    std::list<std::string> &one = lists[random_below(100)];
    std::list<std::string> &other = lists[100 + random_below(100)];
    one.push_back(Text());
    switch (random_below(8)) {
      case 0:
        one.swap(other);
        break;
      case 1:
        other.splice(other.begin(), one, std::next(one.begin()), one.end());
        break;
      case 2:
        other.reverse();
        break;
      case 3:
        one.sort();
        break;
      case 4:
        other.resize(other.size() / 8);
        break;
      default:
        one.pop_front();
    }
  }
  uint64_t digest = 0;
  for (const auto &list : lists) {
    for (const auto &text : list) digest = add_to_digest(digest, text.c_str());
  }
  std::cout << "lists " << digest << '\n';
}

void Strings() {
  std::unordered_map<unsigned, std::string> table;
  std::deque<std::function<std::string()>> later;
  uint64_t digest = 0;
  for (int step = 0; step < 40000; step++) {
    std::ostringstream stream;
    stream << Text() << step;
    std::string text = stream.str() + Text();
    text.shrink_to_fit();
    table[random_below(500)].swap(text);
    later.emplace_back([text] { return text + "!"; });
    if (later.size() < 1000) continue;
    digest = add_to_digest(digest, later.front()().c_str());
    later.pop_front();
  }
  std::cout << "strings " << digest << '\n';
}

struct Failure {
  std::vector<unsigned> codes;
};

void Exceptions() {
  std::vector<std::exception_ptr> failures;
  for (unsigned i = 0; i < 200; i++) {
    try {
      throw Failure{std::vector<unsigned>(i % 40 + 1, i)};
    } catch (const Failure &) {
      failures.push_back(std::current_exception());
    }
    failures.push_back(std::make_exception_ptr(Failure{{i, i}}));
  }
  uint64_t sum = MakeGarbage(200000);
  for (const std::exception_ptr &failure : failures) {
    try {
      std::rethrow_exception(failure);
    } catch (const Failure &caught) {
      sum = sum * 3 + caught.codes.back();
    }
  }
  std::cout << "exceptions " << sum << '\n';
}

struct Grouping : std::numpunct<char> {
  std::string do_grouping() const override { return "\3"; }
};

struct alignas(128) Aligned {
  char byte;
};

void Operators() {
  std::ostringstream stream;
  stream.imbue(std::locale(stream.getloc(), new Grouping));
  stream << MakeGarbage(200000);
  std::unique_ptr<Aligned[]> aligned(new Aligned[3]);
  static volatile size_t huge = size_t{1} << 60;
  std::unique_ptr<char[]> none(new (std::nothrow) char[huge]);
  std::cout << stream.str() << ' '
            << reinterpret_cast<uintptr_t>(aligned.get()) % 128 << ' '
            << static_cast<void *>(none.get()) << '\n';
  std::set_new_handler([] {
    std::cout << "handler\n";
    std::set_new_handler(nullptr);
  });
  try {
    std::cout << static_cast<void *>(std::make_unique<char[]>(huge).get());
  } catch (const std::bad_alloc &error) {
    std::cout << error.what() << '\n';
  }
}

void Streams() {
  std::vector<std::ostream *> streams(100);
  for (std::ostream *&stream : streams) stream = new std::ostream(nullptr);
  MakeGarbage(50000);
  for (std::ostream *stream : streams) stream->rdbuf(new std::stringbuf);
  streams.push_back(new std::ostream(new std::stringbuf));
  uint64_t digest = MakeGarbage(50000);
  for (std::ostream *stream : streams) {
    *stream << Text();
    auto *buffer = static_cast<std::stringbuf *>(stream->rdbuf());
    digest = add_to_digest(digest, buffer->str().c_str());
    delete buffer;
    delete stream;
  }
  std::cout << "streams " << digest << '\n';
}

void Threads() {
  std::vector<std::future<std::vector<uint64_t>>> results;
  for (unsigned i = 0; i < 8; i++) {
    results.push_back(std::async(
        std::launch::async, [kept = std::vector<uint64_t>(9, i)]() mutable {
          kept.push_back(MakeGarbage(30000));
          return kept;
        }));
  }
  for (auto &result : results) {
    std::vector<uint64_t> numbers = result.get();
    std::cout << numbers.front() + numbers.back() << '\n';
  }
}

}  // namespace

#ifdef OWN_OPERATORS
void *operator new(size_t size) {
  for (;;) {
    if (void *memory = malloc(size)) return memory;
    if (!std::get_new_handler()) throw std::bad_alloc();
    std::get_new_handler()();
  }
}

void operator delete(void *memory) noexcept { free(memory); }
#endif

int main() {
  Trees();
  Lists();
  Strings();
  Exceptions();
  Operators();
  Streams();
  Threads();
}
