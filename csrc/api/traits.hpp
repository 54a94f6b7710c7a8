// What can be said of a row function in table.inc, and the rules that follow for its arguments. The row driver and the
// call on one row both take their rules from here.
#pragma once

#include <cstdint>
#include <limits>

#include "runtime/batch.hpp"

namespace fastperm {

// What one row gives. A kernel sees the moduli of a complex row, and the driver puts the phases back.
enum class Result : int {
  value,             // a real number
  value_and_count,   // an integer and then that, as a pair
  test,              // a bool
  leading,           // k real numbers
  vector,            // a row like the input's, with its signs or phases
  vector_and_value,  // that and then a real number, as a pair
};

// The public function, as "module.name", and its name for the row. One without it is not offered to compiled callers.
struct Public {
  const char* function;
  const char* row = "x";
};

struct TakesK {};

// Complex rows are refused.
struct RealRows {};

// The kernel sorts whole rows, so a row too long for the memory is refused. One with a second row need not say so.
struct Sorts {};

enum class Gauge : int {
  none,
  exponent,  // any p >= 1
  proximal,  // 1, 2 or infinity
  ordered,   // k weights, which the caller has checked
};

// A real argument. Unless it is a tolerance, each row may have its own.
struct Parameter {
  const char* name;  // null if there is none
  bool finite;
  bool is_tolerance = false;  // then it is optional, and goes to `Options::tolerance`
  bool positive = false;
};

constexpr Parameter kStep{"step", false};
constexpr Parameter kRadius{"radius", false};
constexpr Parameter kFiniteRadius{"radius", true};
constexpr Parameter kTolerance{"tol", true, true};
constexpr Parameter kStrength{"strength", true, false, true};

// The default tolerance, as a share of the magnitudes: 16 eps of float, and 32 of double.
constexpr double kFloatRounding = 0x1p-19, kDoubleRounding = 0x1p-47;

enum class SecondRow : int {
  none,
  u,        // any row; sorted only if `Rows::u_ready`, so read it by `sorted_u` or `for_sorted_rows`
  weights,  // finite, at least 0 and not increasing
};

// The options that have two values. Their bits are added to the kernel's variant. Numba's cache holds these numbers.
enum Flag : std::int64_t {
  kWeak = 1,
  kSigned = 2,        // without it, a function that has this flag refuses complex rows
  kHasTolerance = 4,  // no option of the user's: a RowCall has it if its tolerance was given
  kKl = 8,
  kDescending = 16,
};

// An option is True or False, unless it has words for those.
struct FlagName {
  const char* option;
  const char *if_clear = nullptr, *if_set = nullptr;
};

// By bit.
constexpr FlagName kFlagNames[] = {{"weak"}, {"signed"}, {nullptr}, {"regularization", "l2", "kl"}, {"descending"}};
constexpr int kFlagCount = sizeof kFlagNames / sizeof *kFlagNames;

// Which of its functions a kernel is to compute: a value of an enum in the variants.hpp beside it.
struct Variant {
  template <class Enum>
  constexpr explicit Variant(Enum which) : number(int(which)) {}
  int number;
};

struct Traits {
  const char* name;
  Public exported{nullptr};
  Result result = Result::vector;
  Scaling scaling = Scaling::none;
  bool takes_k = false;
  bool real_rows = false;
  bool sorts = false;
  Gauge gauge = Gauge::none;
  Parameter parameter{nullptr, false};
  SecondRow second_row = SecondRow::none;
  std::int64_t flags = 0;
  int variant = 0;

  // Each trait has its own type, so an entry lists only those that it has, in any order.
  template <class... Each>
  constexpr explicit Traits(const char* function, Each... each) : name(function) {
    (set(each), ...);
  }

  constexpr bool is_scalar() const {
    return result == Result::value || result == Result::value_and_count || result == Result::test;
  }

  constexpr bool is_vector() const { return result == Result::vector || result == Result::vector_and_value; }

  // The entries of `out` for one row of n entries. A scalar result has none.
  constexpr std::int64_t out_size(std::int64_t n, std::int64_t k) const {
    return is_scalar() ? 0 : is_vector() || k > n ? n : k;
  }

  // A signed comparison is weak anyway.
  constexpr int variant_for(std::int64_t given) const {
    const std::int64_t chosen = given & flags;
    return variant | int(chosen & kSigned ? chosen & ~kWeak : chosen);
  }

  constexpr Operand operand_for(std::int64_t given) const {
    if (second_row == SecondRow::u) return given & flags & kSigned ? Operand::sorted_magnitudes : Operand::sorted;
    return second_row == SecondRow::weights ? Operand::as_given : Operand::none;
  }

 private:
  constexpr void set(Public trait) { exported = trait; }
  constexpr void set(Result trait) { result = trait; }
  constexpr void set(Scaling trait) { scaling = trait; }
  constexpr void set(TakesK) { takes_k = true; }
  constexpr void set(RealRows) { real_rows = true; }
  constexpr void set(Sorts) { sorts = true; }
  constexpr void set(Gauge trait) { gauge = trait; }
  constexpr void set(Parameter trait) { parameter = trait; }
  constexpr void set(SecondRow trait) { second_row = trait; }
  constexpr void set(Flag trait) { flags |= trait; }
  constexpr void set(Variant trait) { variant = trait.number; }
};

// Each rule stands with the words that complete "it must be ...".

constexpr bool admits(Gauge gauge, double p) {
  return gauge == Gauge::proximal ? p == 2 || p == 1 || p == std::numeric_limits<double>::infinity() : p >= 1;
}

constexpr const char* requirement(Gauge gauge) {
  return gauge == Gauge::proximal ? "1, 2 or inf for a proximal map or a projection" : "at least 1";
}

constexpr bool admits(const Parameter& parameter, double value) {
  const bool large_enough = parameter.positive ? value > 0 : value >= 0;
  return large_enough && (!parameter.finite || value < std::numeric_limits<double>::infinity());
}

constexpr const char* requirement(const Parameter& parameter) {
  if (parameter.positive) return parameter.finite ? "finite and positive" : "positive";
  return parameter.finite ? "finite and at least 0" : "at least 0";
}

}  // namespace fastperm
