#include "simd/dispatch.hpp"

#include <vector>

#include "heomx/settings.hpp"
#include "support/checks.hpp"

namespace heomx::detail::simd {

// NOLINTBEGIN(misc-use-internal-linkage): each is defined by a build of unit.cpp.
namespace baseline {
extern const Table table;
}
namespace emulated {
extern const Table table;
}
namespace avx2 {
extern const Table table;
}
namespace avx512 {
extern const Table table;
}
// NOLINTEND(misc-use-internal-linkage)

namespace {

std::vector<const Table*> runnable() {
  std::vector<const Table*> tables;
#ifdef HEOMX_X86
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq")) {
    tables.push_back(&avx512::table);
  }
  if (has_avx2) tables.push_back(&avx2::table);
#endif
  tables.push_back(&baseline::table);
  tables.push_back(&emulated::table);
  return tables;
}

}  // namespace

const Table& choose(const std::string& name) {
  std::string names;
  for (const Table* table : runnable()) {
    if (name.empty() || name == table->name) return *table;
    names += sentence(names.empty() ? "" : ", ", table->name);
  }
  throw std::invalid_argument(sentence("simd is '", name, "', but this CPU runs only ", names));
}

}  // namespace heomx::detail::simd

std::vector<std::string> heomx::simd_levels() {
  std::vector<std::string> names;
  for (const auto* table : detail::simd::runnable()) names.emplace_back(table->name);
  return names;
}
