#include "ksupport/top.hpp"

#include "runtime/sort.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// The sum of term(a) over the head.
template <class T, class Term>
double sum_over_head(const Workspace& work, const Top<T>& top, Term term) {
  return reduce_blocks(work, top.size, [&](std::size_t begin, std::size_t length) {
    const Vec<T> floor = top.floor;
    Sum<T> sum;
    scan(
        work.ahead, top.values + begin, length, T(0),
        [&](Vec<T> v) FASTPERM_INLINE { term(floor < abs(v), abs(v), sum); }, sum);
    return sum.total();
  });
}

}  // namespace

template <class T>
Powers<Wide, double> power_sum(const Workspace& work, const Top<T>& top, std::size_t k, double p) {
  if (top.head == 0) return {top.filler, top.floor > 0 ? double(k) : 0};
  // Divisions and powers are slow, so they get the head alone, compacted.
  const Buffer<T> buffer(work.scratch, top.size);
  Top<T> compacted = top;
  compacted.values = buffer.data();
  compacted.size = split(work, top.values, top.size, top.floor, T(1), buffer.data()).above.size;

  const T unit = sum_and_max(work, compacted.values, compacted.size).largest;
  const T exponent = finite_exponent<T>(p);
  const double head = sum_over_head(work, compacted, [=](Mask<T> m, Vec<T> a, Sum<T>& sum) FASTPERM_INLINE {
    sum.add(m, power(a / unit, exponent));
  });
  const T filler = power(Vec<T>(T((top.filler / unit).value())), exponent)[0];
  return {unit, head + double(k - top.head) * filler};
}

template <class T>
Wide gauge_of(const Workspace& work, const Top<T>& top, std::size_t k, double p) {
  if (!top.finite()) return top.floor;
  if (p == kInfinity<double>) return top.head == 0 ? top.filler : sum_and_max(work, top.values, top.size).largest;
  if (p == 2) {
    double sum = double(k - top.head) * top.filler.value() * top.filler.value();
    if (top.head > 0) {
      sum += sum_over_head(work, top, [](Mask<T> m, Vec<T> a, Sum<T>& s) FASTPERM_INLINE { s.add_product(m, a, a); });
    }
    if (in_range<T>(sum)) return std::sqrt(sum);
  }
  const auto [unit, sum] = power_sum(work, top, k, p);
  return unit * std::pow(sum, 1 / p);
}

template <class T>
void write_sorted(const Workspace& work, const Top<T>& top, std::size_t k, T* out) {
  if (!top.finite()) return fill(work, out, k, kNan<T>);
  const Buffer<T> head(work.scratch, top.size);
  split(work, top.values, top.size, top.floor, T(1), head.data());
  sort_ascending(head.data(), top.head);
  std::reverse_copy(head.data(), head.data() + top.head, out);
  fill(work, out + top.head, k - top.head, top.rounded_filler());
}

template void write_sorted(const Workspace&, const Top<float>&, std::size_t, float*);
template void write_sorted(const Workspace&, const Top<double>&, std::size_t, double*);
template Powers<Wide, double> power_sum(const Workspace&, const Top<float>&, std::size_t, double);
template Powers<Wide, double> power_sum(const Workspace&, const Top<double>&, std::size_t, double);
template Wide gauge_of(const Workspace&, const Top<float>&, std::size_t, double);
template Wide gauge_of(const Workspace&, const Top<double>&, std::size_t, double);

}  // namespace fastperm::FASTPERM_ISA
