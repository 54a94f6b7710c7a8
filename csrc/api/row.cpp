// Everything here is a template on the function, so that each test of its traits is decided at compile time.
#include "api/row.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <new>
#include <utility>

#include "runtime/flags.hpp"

namespace fastperm {
namespace {

Refusal refuse(RowCall& call, Refusal why, double value, double other = 0) {
  call.value = value;
  call.other = other;
  return why;
}

template <RowFunction function>
[[gnu::always_inline]] inline Refusal check(RowCall& call) {
  constexpr const Traits& traits = traits_of(function);
  constexpr auto number = double(function);
  const Strided &x = call.x, &u = call.u, &out = call.out;
  if (x.size < 1) return refuse(call, Refusal::empty_row, x.size);
  if (call.k < 1) return refuse(call, Refusal::k, call.k);
  if (!admits(traits.gauge, call.gauge)) return refuse(call, Refusal::gauge, call.gauge, number);
  if (!admits(traits.parameter, call.parameter)) return refuse(call, Refusal::parameter, call.parameter, number);

  const std::int64_t out_size = traits.out_size(x.size, call.k);
  if (out.size != out_size) return refuse(call, Refusal::out_size, out.size, out_size);
  if (out.size > 1 && std::abs(out.step) < out.item_size) return refuse(call, Refusal::out_overlap, out.step);
  if (traits.second_row != SecondRow::none && u.size != x.size) {
    return refuse(call, traits.second_row == SecondRow::u ? Refusal::u_size : Refusal::weights_size, u.size, x.size);
  }
  return Refusal::none;
}

// The arguments of a kernel for a batch of one row.
template <class T>
struct OneRow {
  std::size_t n;
  const T* x;
  const double* u;
  T* out;  // null for a scalar result

  // Returns the scalar result, if there is one.
  [[gnu::always_inline]] T run(RowFunction function, const Options& options, double parameter, Scratch& scratch,
                               Second& second) const {
    T value = 0;
    const bool u_ready = traits_of(function).second_row == SecondRow::weights;
    (*kernel_of(function))(Rows<T>{1, n, 1, options, Workspace{scratch, 1}, x, 0, out ? out : &value, 0, &parameter, 0,
                                   u, 0, u_ready, &second, 0});
    return value;
  }
};

Refusal check_weights(RowCall& call, Scratch& scratch, const double* weights) {
  Second place{};
  const OneRow<double> row{std::size_t(call.u.size), weights, nullptr, nullptr};
  if (row.run(RowFunction::check_weights, {}, 1, scratch, place) == 0) return Refusal::none;
  const double weight = weights[place.count];
  const bool in_range = weight >= 0 && weight < INFINITY;
  return refuse(call, in_range ? Refusal::weights_order : Refusal::weights_range, weight, place.count);
}

template <RowFunction function, class T>
[[gnu::always_inline]] inline Refusal run(RowCall& call, Scratch& scratch, const OneRow<T>& row) {
  constexpr const Traits& traits = traits_of(function);
  if constexpr (traits.second_row == SecondRow::weights) {
    if (const Refusal refusal = check_weights(call, scratch, row.u); refusal != Refusal::none) return refusal;
  }
  const bool single = sizeof(T) == sizeof(float) || call.u.item_size == sizeof(float);
  const double tolerance = call.flags & kHasTolerance ? call.parameter : single ? -kFloatRounding : -kDoubleRounding;
  const double parameter = traits.parameter.name && !traits.parameter.is_tolerance ? call.parameter : 1;
  const auto k = traits.takes_k ? std::size_t(std::min(call.k, call.x.size)) : 1;
  const Options options{k, call.gauge, nullptr, tolerance, traits.variant_for(call.flags)};

  Second second{};
  call.value = row.run(function, options, parameter, scratch, second);
  call.other = traits.result == Result::value_and_count ? double(second.count) : second.value;
  return Refusal::none;
}

double entry(const Strided& vector, std::int64_t i) {
  const auto load = [&](auto value) -> double {
    std::memcpy(&value, vector.data + i * vector.step, sizeof value);
    return value;
  };
  return vector.item_size == sizeof(float) ? load(0.0f) : load(0.0);
}

template <RowFunction function, class T>
[[gnu::noinline]] Refusal run_on_copies(RowCall& call, Scratch& scratch) {
  const Strided &x = call.x, &u = call.u, &out = call.out;
  const Buffer<T> own_x(scratch, x.size), own_out(scratch, out.size);
  const Buffer<double> own_u(scratch, u.size);
  for (std::int64_t i = 0; i < x.size; ++i) own_x[i] = T(entry(x, i));
  for (std::int64_t i = 0; i < u.size; ++i) own_u[i] = entry(u, i);
  const OneRow<T> row{std::size_t(x.size), own_x.data(), u.size ? own_u.data() : nullptr,
                      out.size ? own_out.data() : nullptr};
  if (const Refusal refusal = run<function>(call, scratch, row); refusal != Refusal::none) return refusal;
  for (std::int64_t i = 0; i < out.size; ++i) std::memcpy(out.data + i * out.step, &own_out[i], sizeof(T));
  return Refusal::none;
}

template <class T>
bool is_array_of(const Strided& vector) {
  return vector.item_size == sizeof(T) && vector.step == sizeof(T) &&
         reinterpret_cast<std::uintptr_t>(vector.data) % sizeof(T) == 0;
}

// For contiguous vectors.
bool disjoint(const Strided& a, const Strided& b) {
  const auto first = reinterpret_cast<std::uintptr_t>(a.data), second = reinterpret_cast<std::uintptr_t>(b.data);
  return first + a.size * a.item_size <= second || second + b.size * b.item_size <= first;
}

template <RowFunction function, class T>
[[gnu::always_inline]] inline Refusal run_as(RowCall& call, Scratch& scratch) {
  constexpr const Traits& traits = traits_of(function);
  const Strided &x = call.x, &u = call.u, &out = call.out;
  const bool in_place = x.data == out.data && traits.is_vector();
  const bool out_fits = traits.is_scalar() || (is_array_of<T>(out) && (in_place || disjoint(x, out)));
  const bool u_fits = traits.second_row == SecondRow::none || (is_array_of<double>(u) && disjoint(u, out));
  if (!(is_array_of<T>(x) && out_fits && u_fits)) return run_on_copies<function, T>(call, scratch);
  const OneRow<T> row{std::size_t(x.size), reinterpret_cast<const T*>(x.data), reinterpret_cast<const double*>(u.data),
                      reinterpret_cast<T*>(out.data)};
  return run<function>(call, scratch, row);
}

template <RowFunction function>
Refusal check_and_run(RowCall& call) {
  if constexpr (traits_of(function).exported.function == nullptr) {
    return refuse(call, Refusal::function, double(function));
  } else {
    Refusal refusal = check<function>(call);
    if (refusal != Refusal::none) return refusal;
    Scratch& scratch = Scratch::of_this_thread();
    try {
      const bool single = call.x.item_size == sizeof(float);
      refusal = single ? run_as<function, float>(call, scratch) : run_as<function, double>(call, scratch);
    } catch (const std::bad_alloc&) {
      refusal = refuse(call, Refusal::memory, call.x.size);
    }
    scratch.trim();
    return refusal;
  }
}

template <std::size_t... numbers>
Refusal dispatch(RowCall& call, std::index_sequence<numbers...>) {
  static constexpr Refusal (*instances[])(RowCall&) = {check_and_run<RowFunction(numbers)>...};
  const auto number = std::size_t(call.function);
  // A cache that a later release wrote may ask for a function that this one lacks.
  return number < sizeof...(numbers) ? instances[number](call) : refuse(call, Refusal::function, double(call.function));
}

}  // namespace

Refusal call_row(RowCall* call) noexcept {
  const KeepExceptionFlags flags;
  return dispatch(*call, std::make_index_sequence<kRowFunctions>());
}

}  // namespace fastperm
