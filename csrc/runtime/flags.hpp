// The kernels compute in lanes that they then discard, and try a fast path before they know that it is in range. So the
// floating-point exception flags that they raise say nothing of the result. NumPy would turn them into warnings.
#pragma once

#if defined(__x86_64__)
#include <xmmintrin.h>
#else
#include <cfenv>
#endif

namespace fastperm {

// At the end of its scope, puts the flags back as they were. That is needed only if one has changed, and is not done
// for "inexact", which nearly all arithmetic raises.
//
// A compiler may move arithmetic across either end. What is to be covered must be in a call that it cannot inline.
class KeepExceptionFlags {
 public:
  KeepExceptionFlags(const KeepExceptionFlags&) = delete;
  KeepExceptionFlags& operator=(const KeepExceptionFlags&) = delete;

#if defined(__x86_64__)
  // <cfenv> would also handle the x87 unit, which nothing here uses, at many times the cost.
  KeepExceptionFlags() : before_(_mm_getcsr()) {}

  ~KeepExceptionFlags() {
    const unsigned now = _mm_getcsr();
    if (const unsigned raised = now & ~before_ & kFlags) _mm_setcsr(now & ~raised);
  }

 private:
  static constexpr unsigned kFlags =
      _MM_EXCEPT_INVALID | _MM_EXCEPT_DIV_ZERO | _MM_EXCEPT_OVERFLOW | _MM_EXCEPT_UNDERFLOW;
  const unsigned before_;
#else
  KeepExceptionFlags() : before_(std::fetestexcept(kFlags)) {}

  ~KeepExceptionFlags() {
    if (const int raised = std::fetestexcept(kFlags) & ~before_) std::feclearexcept(raised);
  }

 private:
  static constexpr int kFlags = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW;
  const int before_;
#endif
};

}  // namespace fastperm
