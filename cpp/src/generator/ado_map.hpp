// A linear map that acts on every ADO alike, in a form that only the generator that made it reads.
#pragma once

namespace heomx::detail {

struct AdoMap {
  AdoMap() = default;
  AdoMap(const AdoMap&) = default;
  AdoMap(AdoMap&&) = default;
  AdoMap& operator=(const AdoMap&) = default;
  AdoMap& operator=(AdoMap&&) = default;
  virtual ~AdoMap() = default;
};

}  // namespace heomx::detail
