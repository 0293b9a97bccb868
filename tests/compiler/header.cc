// ecru.hpp, as any compiler builds it.
#include <atomic>
#include <deque>
#include <ecru.hpp>
#include <list>
#include <map>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#include "tokens.h"

namespace {

struct Base {
  ecru::ptr<char> token;
};

struct Node : Base {
  ecru::ptr<Node> next;
  ecru::ptr<const Base> base;
  ecru::ptr<void> anything;
};

APART void Fill(Node *node) {
  node->token = new_token();
  Node *next = ecru::make<Node>();
  next->token = new_token();
  node->next = next;
  Node other;
  other.token = new_token();
  other.next = ecru::make<Node>(other);
  node->base = other.next;
  node->anything = new_token();
}

void fields_have_the_barrier() {
  Node *node = ecru::make<Node>();
  make_garbage();
  Fill(node);
  make_garbage();
  expect(is_token(node->token) && is_token(node->next->token));
  expect(is_token((*node->base).token) && is_token(node->anything));
  expect(node->next != nullptr && !node->next->next && node->token[0] == '1');
  node->next = nullptr;
  node->base = {};
  expect(!node->next && node->base == nullptr);
}

struct alignas(256) Aligned {
  explicit Aligned(int value) : number(value) {}
  int number;
};

void make_aligns_and_constructs() {
  for (int i = 0; i < 100; i++) {
    const Aligned *object = ecru::make<const Aligned>(i);
    expect(reinterpret_cast<uintptr_t>(object) % 256 == 0);
    expect(object->number == i && ecru_base(object) == object);
  }
}

std::atomic<int> destroyed;

struct Counted {
  explicit Counted(bool throws) {
    if (throws) throw std::runtime_error("not made");
  }
  ~Counted() { destroyed++; }
};

int CountDestroyed() {
  collect_fully();
  ecru_await_finalizers();
  return destroyed;
}

void destructors_run_if_asked_for() {
  for (int i = 0; i < 100; i++) {
    ecru::make<Counted>(false);
    try {
      ecru::make<Counted>(ecru::with_destructor, true);
    } catch (const std::runtime_error &) {
      continue;
    }
    expect(!"the constructor to throw");
  }
  expect(CountDestroyed() == 0);
  for (int i = 0; i < 100; i++) {
    ecru::make<Counted>(ecru::with_destructor, false);
  }
  expect(CountDestroyed() > 90 && destroyed <= 100);
}

template <typename Action>
bool RunsOutOfMemory(Action action) {
  try {
    action();
  } catch (const std::bad_alloc &) {
    return true;
  }
  return false;
}

void a_failure_throws() {
  struct Huge {
    char bytes[size_t{1} << 46];
  };
  expect(RunsOutOfMemory([] { ecru::make<Huge>(); }));
  expect(RunsOutOfMemory([] { ecru::allocator<Huge>().allocate(1 << 20); }));
}

using Tokens = ecru::allocator<char *>;
using Entries = ecru::allocator<std::pair<const int, char *>>;

void containers_are_roots_until_emptied() {
  const int kCount = 1000;
  std::vector<ecru_weak *, ecru::allocator<ecru_weak *>> weak;
  auto watched = [&] {
    char *token = new_token();
    weak.push_back(ecru_weak_create(token));
    return token;
  };
  auto count_alive = [&] {
    collect_fully();
    int alive = 0;
    for (ecru_weak *reference : weak) alive += !!ecru_weak_get(reference);
    return alive;
  };
  {
    std::vector<char *, Tokens> vector;
    std::deque<char *, Tokens> deque;
    std::list<char *, Tokens> list;
    std::map<int, char *, std::less<int>, Entries> map;
    std::unordered_map<int, char *, std::hash<int>, std::equal_to<int>, Entries>
        table;
    for (int i = 0; i < kCount; i++) {
      vector.push_back(watched());
      deque.push_front(watched());
      list.push_back(watched());
      map[i] = watched();
      table[i] = watched();
    }
    expect(count_alive() == 5 * kCount);
  }
  expect(count_alive() < kCount / 10);
}

}  // namespace

int main(int argc, char **argv) {
  static const test tests[] = {TEST(fields_have_the_barrier),
                               TEST(make_aligns_and_constructs),
                               TEST(destructors_run_if_asked_for),
                               TEST(a_failure_throws),
                               TEST(containers_are_roots_until_emptied),
                               {nullptr, nullptr}};
  return run_tests(tests, argc, argv);
}
