#include "api/row.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <new>
#include <utility>

#include "kernels/kernels.hpp"
#include "runtime/flags.hpp"

namespace fastperm {
namespace {

using F = RowFunction;

constexpr bool shrinks(F function) { return function >= F::prox && function <= F::project_dual; }
constexpr bool takes_u(F function) { return function >= F::is_majorized; }
constexpr bool takes_weights(F function) { return function >= F::ordered_norm; }

constexpr bool is_scalar(F function) {
  return function <= F::level || function == F::is_majorized || function == F::ordered_norm;
}

template <F function>
std::int64_t out_size(const RowCall& call) {
  if (is_scalar(function)) return 0;
  return function <= F::majorant ? std::min(call.k, call.x.size) : call.x.size;
}

double entry(const Strided& vector, std::int64_t i) {
  const auto load = [&](auto value) -> double {
    std::memcpy(&value, vector.data + i * vector.step, sizeof value);
    return value;
  };
  return vector.item_size == sizeof(float) ? load(0.0f) : load(0.0);
}

template <F function>
[[gnu::always_inline]] inline Refusal check(RowCall& call) {
  const auto refuse = [&](Refusal why, double value, double other = 0) {
    call.value = value;
    call.other = other;
    return why;
  };
  const double p = call.gauge, parameter = call.parameter;
  if (call.x.size < 1) return refuse(Refusal::empty_row, call.x.size);
  if (call.k < 1) return refuse(Refusal::k, call.k);
  if (shrinks(function) && p != 2 && p != 1 && p != INFINITY) return refuse(Refusal::gauge_of_prox, p);
  if (!(p >= 1)) return refuse(Refusal::gauge, p);
  if (!(parameter >= 0 && parameter < INFINITY)) {
    if (function == F::lmo) return refuse(Refusal::finite_radius, parameter);
    if (function == F::is_majorized) return refuse(Refusal::tolerance, parameter);
    const bool radius = function == F::project || function == F::project_dual;
    if (parameter != INFINITY) return refuse(radius ? Refusal::radius : Refusal::step, parameter);
  }
  if (call.out.size != out_size<function>(call))
    return refuse(Refusal::out_size, call.out.size, out_size<function>(call));
  if (call.out.size > 1 && std::abs(call.out.step) < call.out.item_size) {
    return refuse(Refusal::out_overlap, call.out.step);
  }
  if (takes_u(function) && call.u.size != call.x.size) {
    return refuse(takes_weights(function) ? Refusal::weights_size : Refusal::u_size, call.u.size, call.x.size);
  }
  double before = INFINITY;
  for (std::int64_t i = 0; takes_weights(function) && i < call.u.size; ++i) {
    const double weight = entry(call.u, i);
    if (!(weight >= 0 && weight < INFINITY)) return refuse(Refusal::weights_range, weight, i);
    if (weight > before) return refuse(Refusal::weights_order, weight, i);
    before = weight;
  }
  return Refusal::none;
}

struct Choice {
  const Kernel* kernel;
  int variant;
};

template <F function>
[[gnu::always_inline]] inline Choice choose(const RowCall& call) {
  const Order order = call.flags & kSigned ? Order::with_signs : call.flags & kWeak ? Order::weak : Order::plain;
  const auto shrinking = [&](Shrink variant) {
    return Choice{call.gauge == INFINITY ? shrink_max() : shrink(), int(variant)};
  };
  switch (function) {
    case F::norm: return {norm(), int(Oracle::norm)};
    case F::dual_norm: return {dual_norm(), int(Oracle::dual_norm)};
    case F::level: return {level(), 0};
    case F::tail_means: return {tail_means(), 0};
    case F::majorant: return {majorant(), 0};
    case F::subgradient: return {subgradient(), int(Oracle::subgradient)};
    case F::lmo: return {lmo(), int(Oracle::lmo)};
    case F::prox: return shrinking(Shrink::prox);
    case F::prox_squared: return shrinking(Shrink::prox_squared);
    case F::project: return shrinking(Shrink::project);
    case F::project_dual: return shrinking(Shrink::project_dual);
    case F::is_majorized: return {is_majorized(), int(order)};
    case F::separate: return {separate(), int(order)};
    case F::project_permutahedron: return {permutahedron(), int(order)};
    case F::ordered_norm: return {ordered_norm(), int(Order::prox)};
    case F::prox_ordered: break;
  }
  return {permutahedron(), int(Order::prox)};
}

// `out` is null for a scalar result.
template <F function, class T>
[[gnu::always_inline]] inline void run(RowCall& call, Scratch& scratch, const T* x, const double* u, T* out) {
  const auto [kernel, variant] = choose<function>(call);
  const bool single = sizeof(T) == sizeof(float) || call.u.item_size == sizeof(float);
  const double tolerance = call.flags & kHasTolerance ? call.parameter : single ? -kFloatRounding : -kDoubleRounding;
  const double parameter = function == F::is_majorized ? 1 : call.parameter;
  const auto n = std::size_t(call.x.size), k = std::size_t(std::min(call.k, call.x.size));
  T value = 0;
  Second second{};
  (*kernel)(Rows<T>{1, n, 1, Options{k, call.gauge, nullptr, tolerance, variant}, Workspace{scratch, 1}, x, 0,
                    out ? out : &value, 0, &parameter, 0, u, 0, takes_weights(function), &second, 0});
  call.value = value;
  call.other = function == F::level ? double(second.count) : second.value;
}

template <class T>
bool holds(const Strided& vector) {
  return vector.item_size == sizeof(T) && vector.step == sizeof(T) &&
         reinterpret_cast<std::uintptr_t>(vector.data) % sizeof(T) == 0;
}

// For contiguous vectors.
bool apart(const Strided& a, const Strided& b) {
  const auto first = reinterpret_cast<std::uintptr_t>(a.data), second = reinterpret_cast<std::uintptr_t>(b.data);
  return first + a.size * a.item_size <= second || second + b.size * b.item_size <= first;
}

template <F function, class T>
[[gnu::noinline]] void on_copies(RowCall& call, Scratch& scratch) {
  const Strided &x = call.x, &u = call.u, &out = call.out;
  const Buffer<T> own_x(scratch, x.size), own_out(scratch, out.size);
  const Buffer<double> own_u(scratch, u.size);
  for (std::int64_t i = 0; i < x.size; ++i) own_x[i] = T(entry(x, i));
  for (std::int64_t i = 0; i < u.size; ++i) own_u[i] = entry(u, i);
  run<function>(call, scratch, own_x.data(), u.size ? own_u.data() : nullptr, out.size ? own_out.data() : nullptr);
  for (std::int64_t i = 0; i < out.size; ++i) std::memcpy(out.data + i * out.step, &own_out[i], sizeof(T));
}

template <F function, class T>
[[gnu::always_inline]] inline void on_type(RowCall& call, Scratch& scratch) {
  const Strided &x = call.x, &u = call.u, &out = call.out;
  const bool in_place = x.data == out.data && function > F::majorant;
  const bool out_fits = is_scalar(function) || (holds<T>(out) && (in_place || apart(x, out)));
  const bool u_fits = !takes_u(function) || (holds<double>(u) && apart(u, out));
  if (!(holds<T>(x) && out_fits && u_fits)) return on_copies<function, T>(call, scratch);
  run<function>(call, scratch, reinterpret_cast<const T*>(x.data), reinterpret_cast<const double*>(u.data),
                reinterpret_cast<T*>(out.data));
}

// One copy for each function, in which all the tests of `function` are decided.
template <F function>
Refusal call_as(RowCall& call) {
  Refusal refusal = check<function>(call);
  if (refusal != Refusal::none) return refusal;
  Scratch& scratch = Scratch::of_this_thread();
  try {
    if (call.x.item_size == sizeof(float)) {
      on_type<function, float>(call, scratch);
    } else {
      on_type<function, double>(call, scratch);
    }
  } catch (const std::bad_alloc&) {
    refusal = Refusal::memory;
    call.value = call.x.size;
  }
  scratch.trim();
  return refusal;
}

template <std::size_t... numbers>
Refusal dispatch(RowCall& call, std::index_sequence<numbers...>) {
  static constexpr Refusal (*copies[])(RowCall&) = {call_as<F(numbers)>...};
  return copies[std::size_t(call.function)](call);
}

}  // namespace

Refusal call_row(RowCall* call) noexcept {
  const KeepExceptionFlags flags;
  return dispatch(*call, std::make_index_sequence<std::size_t(F::prox_ordered) + 1>());
}

}  // namespace fastperm
