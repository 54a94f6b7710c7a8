#include "ksupport/atoms.hpp"

#include <algorithm>
#include <cmath>

namespace fastperm {

Atoms::Atoms(const double* a, std::size_t n, std::size_t k, double level) : first_(k) {
  // In units of about delta / 2^61. The head needs no length, only to stay out of the tail.
  const int shift = 61 - std::ilogb(level);
  std::vector<std::uint64_t> size(n);
  for (std::size_t i = 0; i < n; ++i) size[i] = std::uint64_t(std::min(std::ldexp(a[i], shift) + 0.5, 0x1.fp63));

  // The level of these integers, exactly, is period / slots. From just above it that takes a step or two.
  std::size_t slots = 0;
  Length limit = std::uint64_t(std::ldexp(level, shift) * (1 + 0x1p-40));
  for (std::size_t before = 0;; before = slots) {
    period_ = 0;
    slots = k;
    for (const std::uint64_t s : size) {
      if (s > limit) {
        --slots;
      } else {
        period_ += s;
      }
    }
    if (slots == before) break;
    limit = period_ / slots;
  }

  // Lay the intervals end to end. Each point is in one of k slots of length period_.
  Length offset = 0;  // of the start of the next interval, within its slot
  for (std::size_t i = 0, slot = 0; i < n; ++i) {
    if (size[i] == 0) continue;
    if (offset == 0) {
      first_[slot] = i;
    } else {
      changes_.push_back({offset, slot, i});
    }
    offset += size[i] > limit ? period_ : Length(size[i]) * slots;
    if (offset >= period_) {
      offset -= period_;
      ++slot;
      if (offset > 0) first_[slot] = i;
    }
  }

  // There is an atom for offset 0, and one for each other offset at which a pick changes.
  std::sort(changes_.begin(), changes_.end(), [](const Change& p, const Change& q) { return p.offset < q.offset; });
  count_ = 1;
  for (std::size_t i = 0; i < changes_.size(); ++i) count_ += i == 0 || changes_[i].offset != changes_[i - 1].offset;
}

template <class Index>
void Atoms::write(double* weights, Index* entries) const {
  const std::size_t k = first_.size();
  std::copy(first_.begin(), first_.end(), entries);
  Length start = 0;
  for (const Change& change : changes_) {
    if (change.offset != start) {
      *weights++ = double(change.offset - start) / double(period_);
      entries = std::copy_n(entries, k, entries + k) - k;
      start = change.offset;
    }
    entries[change.slot] = Index(change.entry);
  }
  *weights = double(period_ - start) / double(period_);
}

template void Atoms::write(double*, std::int32_t*) const;
template void Atoms::write(double*, std::int64_t*) const;

}  // namespace fastperm
