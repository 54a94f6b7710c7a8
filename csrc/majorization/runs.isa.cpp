#include "majorization/runs.hpp"

#include <functional>

namespace fastperm::FASTPERM_ISA {
namespace {

constexpr std::size_t W = Doubles::size;

// The distinct values met so far, and how often.
class Histogram {
 public:
  // Returns false if there are too many values, or one that is not finite.
  bool add(double value) {
    for (last_ = 0; last_ < size_ && bins_[last_].value != value;) ++last_;
    if (last_ == size_) {
      if (size_ == Runs::kMost || !std::isfinite(value)) return false;
      bins_[size_++] = {value, 0};
    }
    ++bins_[last_].count;
    return true;
  }

  // Adds whole vectors of entries, if it knows all their values. It starts from the value that ended the last search.
  bool add_known(Prefetcher& pacer, Entries<double> chunk) {
    const auto read = chunk.reader();
    std::size_t counts[Runs::kMost] = {};
    std::size_t found = 0;
    for (std::size_t tried = 0; tried < size_; ++tried, last_ = last_ + 1 == size_ ? 0 : last_ + 1) {
      const Doubles value = bins_[last_].value;
      Count<double> equal;
      for_steps<4 * W, double>(pacer, chunk.x, nullptr, chunk.n, [&](std::size_t j) FASTPERM_INLINE {
#pragma GCC unroll 4
        for (std::size_t part = 0; part < 4; ++part) equal.add(read(j + part * W) == value);
      });
      counts[last_] = equal.total();
      found += counts[last_];
      if (found < chunk.n) continue;
      for (std::size_t bin = 0; bin < size_; ++bin) bins_[bin].count += counts[bin];
      return true;
    }
    return false;
  }

  Runs runs() const {
    // The bins are few, so each finds its place by counting.
    Runs runs;
    runs.count = size_;
    for (std::size_t bin = 0; bin < size_; ++bin) {
      std::size_t place = 0, end = bins_[bin].count;
      for (std::size_t other = 0; other < size_; ++other) {
        if (bins_[other].value <= bins_[bin].value) continue;
        ++place;
        end += bins_[other].count;
      }
      runs.value[place] = bins_[bin].value;
      runs.end[place] = end;
    }
    return runs;
  }

 private:
  struct Bin {
    double value;
    std::size_t count;
  };

  Bin bins_[Runs::kMost];
  std::size_t size_ = 0, last_ = 0;
};

}  // namespace

Runs runs_of_sorted(const double* u, std::size_t n) {
  Runs runs;
  if (!std::isfinite(u[0])) return runs;
  for (std::size_t j = 0; j < n; ++runs.count) {
    if (runs.count == Runs::kMost) return {};
    const double value = u[j++];
    if (j < n && u[j] == value) j = std::size_t(std::upper_bound(u + j, u + n, value, std::greater<>()) - u);
    runs.value[runs.count] = value;
    runs.end[runs.count] = j;
  }
  return runs;
}

Runs runs_of(const Workspace& work, Entries<double> u) {
  Histogram histogram;
  // Chunks grow while they bring no new value.
  constexpr std::size_t kShortest = 4 * W, kLongest = 1024;
  for (std::size_t j = 0, length = kShortest; j < u.n;) {
    while (length > kShortest && j + length > u.n) length /= 2;
    if (j + length <= u.n && histogram.add_known(work.ahead, u.part(j, length))) {
      j += length;
      length = std::min(2 * length, kLongest);
    } else if (length > kShortest) {
      length = kShortest;
    } else {
      for (const std::size_t end = std::min(j + length, u.n); j < end; ++j) {
        if (!histogram.add(u[j])) return {};
      }
    }
  }
  return histogram.runs();
}

}  // namespace fastperm::FASTPERM_ISA
