/* Members of libstdc++'s locales and streams that store a pointer to one of the
   program's objects. The object is pinned until it is deleted. */
#include "mutator_api/compiler/replacements/replace.h"

static void pin_for(void *holder, void *object) {
  if (is_collected(object))
    ecru_cc_pin_for((uintptr_t)holder, (uintptr_t)object);
}

/* Of std::locale::_Impl, which libstdc++ holds and deletes too. */
#define INSTALLS(symbol, second_type, facet)                               \
  DECLARE_ORIGINAL(void, symbol, void *, void *, second_type);             \
  void MALLOC_FOR(symbol)(void *locale, void *first, second_type second) { \
    ecru_abi_pin_until_free(locale);                                       \
    ecru_abi_pin_until_free(facet);                                        \
    ORIGINAL(symbol)(locale, first, second);                               \
  }

INSTALLS(_ZNSt6locale5_Impl16_M_install_facetEPKNS_2idEPKNS_5facetE, void *,
         second)
INSTALLS(_ZNSt6locale5_Impl16_M_install_cacheEPKNS_5facetEm, size_t, first)

#define TAKES_BUFFER(result, symbol)                      \
  DECLARE_ORIGINAL(result, symbol, void *, void *);       \
  result MALLOC_FOR(symbol)(void *stream, void *buffer) { \
    pin_for(stream, buffer);                              \
    return ORIGINAL(symbol)(stream, buffer);              \
  }

/* The constructor of a base class is passed its table of virtual tables too. */
#define BASE_TAKES_BUFFER(symbol)                                     \
  DECLARE_ORIGINAL(void, symbol, void *, void *, void *);             \
  void MALLOC_FOR(symbol)(void *stream, void *tables, void *buffer) { \
    pin_for(stream, buffer);                                          \
    ORIGINAL(symbol)(stream, tables, buffer);                         \
  }

/* Of std::ios: init and rdbuf. */
TAKES_BUFFER(
    void, _ZNSt9basic_iosIcSt11char_traitsIcEE4initEPSt15basic_streambufIcS1_E)
TAKES_BUFFER(
    void *,
    _ZNSt9basic_iosIcSt11char_traitsIcEE5rdbufEPSt15basic_streambufIcS1_E)

#define CONSTRUCTORS(stream)                                               \
  TAKES_BUFFER(void, stream##C1EPSt15basic_streambufIcSt11char_traitsIcEE) \
  BASE_TAKES_BUFFER(stream##C2EPSt15basic_streambufIcSt11char_traitsIcEE)

/* Of std::istream, std::ostream and std::iostream. */
CONSTRUCTORS(_ZNSi)
CONSTRUCTORS(_ZNSo)
CONSTRUCTORS(_ZNSd)
