// Short rows, one in each lane. A network finds the largest entries, which bracket the root and give a close start.
#include "majorization/threshold.hpp"

namespace fastperm::FASTPERM_ISA {
namespace {

// For k = 1, the root is the largest of the roots for which just the j largest entries are free.
Threshold<Doubles> root_of_largest(const Doubles* column, std::size_t count, Doubles lo, Doubles hi) {
  Doubles sum = lo - hi, best = sum;
  for (std::size_t j = 1; j < count; ++j) {
    sum = sum + (column[j] - column[0]);
    best = max(sum * (1 / double(int(j + 1))), best);
  }
  return Threshold<Doubles>::sum(column[0], best - lo);
}

}  // namespace

template <class T>
typename LaneThresholdSolver<T>::Solution LaneThresholdSolver<T>::solve(const Rows<T>& rows, std::size_t first,
                                                                        bool magnitudes, Doubles lo, Doubles hi,
                                                                        std::size_t k) {
  const std::size_t n = rows.n;
  const Doubles zero = 0.0;
  Doubles column[kLongest];
  transpose_rows(rows.x(first), rows.x_stride, std::min(Doubles::size, rows.count - first), n, column);
  for (std::size_t j = 0; magnitudes && j < n; ++j) column[j] = abs(column[j]);
  Doubles total = zero;
  for (std::size_t j = 0; j < n; ++j) total = total + column[j];
  for (std::size_t j = n; j % kNetworkBlock != 0; ++j) column[j] = kMinusInfinity;

  const std::size_t sorted = k == 1 ? 8 : k + 1;
  const auto idle = [&](std::size_t) { rows.work.ahead.tick(); };
  lead_with_largest(column, n, sorted, idle);
  const std::size_t block = sorted <= 4 ? 4 : sorted <= 8 ? 8 : kNetworkBlock;
  const std::size_t end = (n + block - 1) / block * block;  // the network mixes the row with its padding up to here

  // The k-th largest is at hi or free, and the next is at lo or free. If these ends cross, all between them are roots.
  auto left = Threshold<Doubles>::sum(column[k - 1], zero - hi);
  auto right = Threshold<Doubles>::sum(column[k], zero - lo);
  Threshold<Doubles> t =
      k == 1 ? root_of_largest(column, std::min(n, sorted), lo, hi) : left.moved_by(max((right - left) * 0.5, zero));

  const auto equation = ClipEquation<Doubles>::of_two_values(lo, hi, double(k));
  const Mask<double> usable =
      equation.in_safe_range() & (abs(column[k - 1]) < Doubles(0x1p900)) & (total < Doubles(kInfinity<double>));
  Mask<double> solved = zero < zero;
  for (int iteration = 0; iteration < 12; ++iteration) {
    TallyAccumulator accumulator(t, lower_edge(equation.lo), upper_edge(equation.hi));
    for (std::size_t j = 0; j < end; j += 4) {
      rows.work.ahead.tick();
      accumulator.add(column[j], column[j + 1], column[j + 2], column[j + 3]);
    }
    const Tally<Doubles> tally = accumulator.lanes();
    solved = usable & equation.accepts(tally);
    if (!any(usable & !solved)) break;

    const Doubles residual = equation.residual(tally);
    left = where(zero < residual, t, left);
    right = where(zero < residual, right, t);
    const Threshold<Doubles> newton = t.moved_by(residual / tally.free());
    const Mask<double> in_bracket = (zero < newton - left) & (zero <= right - newton);
    t = where(solved, t, where(in_bracket, newton, left.moved_by((right - left) * 0.5)));
  }
  return {t, solved, total};
}

template class LaneThresholdSolver<float>;
template class LaneThresholdSolver<double>;

}  // namespace fastperm::FASTPERM_ISA
