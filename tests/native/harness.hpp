// Tests, checks, and memory in which an overrun shows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace fastperm::test {

// References compute in this type, whose range holds the square of any double.
using Real = long double;
using Vector = std::vector<double>;

bool enlist(const char* name, void (*body)());

#define TEST(name)                                  \
  static void name();                               \
  const bool name##_enlisted = enlist(#name, name); \
  static void name()

// A check that fails ends its test, and prints `context`.
extern std::string context;
void check(bool holds, const char* text, const char* file, int line);
void check_at_most(Real value, Real limit, const char* text, const char* file, int line);

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define CHECK_AT_MOST(value, limit) check_at_most(value, limit, #value, __FILE__, __LINE__)
#define CHECK_NEAR(a, b, allowed) check_at_most(std::abs(Real(a) - Real(b)), allowed, #a " - " #b, __FILE__, __LINE__)

// Seeded by the test's name, so that a failure repeats when the test runs alone.
std::size_t below(std::size_t n);
double uniform(double low = 0, double high = 1);
std::vector<std::size_t> permutation(std::size_t n);

template <class T>
T one_of(std::initializer_list<T> choices) {
  return choices.begin()[below(choices.size())];
}

void on_each_instruction_set(const std::function<void()>& body);

// Memory that borders on a forbidden page, at its start or its end by turns. That also stops the masked loads and
// stores which AddressSanitizer does not see. The rest of its pages is poisoned.
class Fenced {
 public:
  explicit Fenced(std::size_t bytes);
  Fenced(const Fenced&) = delete;
  ~Fenced();

  char* data() const { return data_; }

 private:
  std::size_t mapped_;
  char *pages_, *data_;
};

}  // namespace fastperm::test
