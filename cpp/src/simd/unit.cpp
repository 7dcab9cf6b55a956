// Compiled once for each instruction set. HEOMX_UNIT names its namespace, and HEOMX_WIDTH is the
// number of doubles in its vectors.
#include "simd/dense_rows.hpp"
#include "simd/diagonal_rows.hpp"
#include "simd/real_products.hpp"
#include "simd/site_rows.hpp"
#include "simd/small_rows.hpp"
#include "simd/streams.hpp"

namespace heomx::detail::simd::HEOMX_UNIT {

extern const Table table;
const Table table{HEOMX_UNIT_NAME, native,     small_rows, site_rows, site_relays,
                  diagonal_rows,   dense_rows, multiply,   transpose, copy_lines,
                  update,          products,   dots,       combine};

}  // namespace heomx::detail::simd::HEOMX_UNIT
