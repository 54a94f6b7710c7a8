// What the short cuts around a sort share. A short cut does its row and returns true, or leaves the row as it was.
#pragma once

#include "majorization/variants.hpp"
#include "runtime/kernel.hpp"

namespace fastperm::FASTPERM_ISA {

// `count` rows from row `first`.
template <class T>
Rows<T> slice(const Rows<T>& rows, std::size_t first, std::size_t count) {
  Rows<T> some = rows;
  some.count = count;
  some.x_data = rows.x(first);
  some.out_data = rows.out(first);
  some.parameters += std::ptrdiff_t(first) * rows.parameter_stride;
  some.u_data = rows.u(first);
  some.second = rows.second ? rows.second + first : nullptr;
  some.first += first;
  return some;
}

// A batch of one row, whose result replaces it. u is sorted.
template <class T>
Rows<T> lone_row(const Workspace& work, Order order, T* x, const double* u, std::size_t n, const double& parameter) {
  return {1, n, 1, Options{1, 0, nullptr, 0, int(order)}, work, x, 0, x, 0, &parameter, 0, u, 0, true, nullptr, 0};
}

// Calls short_cut(i) for each row, and fallback(some) for those that it leaves. Neighbours go to the fallback together,
// so that they can share its lanes.
template <class T, class ShortCut, class Fallback>
void try_short_cut(const Rows<T>& rows, ShortCut short_cut, Fallback fallback) {
  const bool paced = rows.count > 1 && rows.n <= kBlock / 2;
  const std::size_t most = rows.n <= 1024 ? 32 : 1;  // which are still in the cache
  std::size_t waiting = 0;
  const auto finish = [&](std::size_t end) {
    if (waiting > 0) fallback(slice(rows, end - waiting, waiting));
    waiting = 0;
  };
  for (std::size_t i = 0; i < rows.count; ++i) {
    if (paced) rows.look_beyond(i, 1);
    if (short_cut(i)) {
      finish(i);
    } else if (++waiting == most) {
      finish(i + 1);
    }
  }
  finish(rows.count);
}

}  // namespace fastperm::FASTPERM_ISA
