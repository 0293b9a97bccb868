// Boehm's libgccpp, whose operator new reaches Ecru through libgc.so.1.
#include <gc/gc_cpp.h>

#include <cstring>
#include <vector>

int main() {
  // The vector's array is uncollectable, and holds the only pointers.
  std::vector<char *> strings;
  for (int i = 0; i < 200000; i++) {
    char *string = new (PointerFreeGC) char[100];
    std::memset(string, i % 100, 100);
    if (i % 100 == 7) strings.push_back(string);
  }
  GC_gcollect();
  for (char *string : strings) {
    if (GC_base(string) != string || string[50] != 7) return 1;
  }
  return GC_base(strings.data()) == nullptr;
}
