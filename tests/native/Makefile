# Runs the tests of csrc, without Python. BUILD names the build; ONLY picks tests, as in ONLY="pool search".
# `installed` and `emulated` link the objects that setup.py last compiled. The other builds compile csrc themselves.
BUILD ?= gcc

ROOT := ../..
CSRC := $(ROOT)/csrc
OUT := $(ROOT)/build/native/$(BUILD)
TESTS_OUT := $(OUT)/tests

ifneq ($(filter $(BUILD),installed emulated),)
  FLAGS := -O1
  TESTS_OUT := $(ROOT)/build/native/installed/tests
  # In link order, and without Cython's.
  LINKED := $(or $(shell cat $(ROOT)/build/objects/fastperm._native._core.txt),$(error Run `make clean install` first))
  INSTALLED := $(foreach object,$(LINKED),$(if $(findstring /csrc/,$(object)),$(ROOT)/$(object)))
else ifeq ($(BUILD),gcc)
  CXX := g++
  FLAGS := -O2
else ifeq ($(BUILD),clang)
  CXX := clang++
  FLAGS := -O2
else ifeq ($(BUILD),aarch64)
  CXX := aarch64-linux-gnu-g++
  # QEMU 7.2 fails its own assertion when a thread starts in the child of a threaded process.
  FLAGS := -O2 -DNO_THREADS_AFTER_FORK
  RUN := qemu-aarch64 -L /usr/aarch64-linux-gnu
else ifeq ($(BUILD),address)
  FLAGS := -O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
  # New memory is filled with NaN, so that a result which depends on it is wrong.
  RUN := ASAN_OPTIONS=malloc_fill_byte=255:max_malloc_fill_size=16777216:allocator_may_return_null=1 \
         UBSAN_OPTIONS=print_stacktrace=1
else ifeq ($(BUILD),thread)
  # This sanitizer does not support a thread that starts in the child of a threaded process.
  FLAGS := -O1 -g1 -fsanitize=thread -DNO_THREADS_AFTER_FORK
  RUN := TSAN_OPTIONS=halt_on_error=1
  ONLY ?= pool search
  # What those two need.
  SOURCES := $(wildcard $(CSRC)/runtime/*.cpp $(CSRC)/simd/*.cpp $(CSRC)/spca/*.cpp)
  SUPPORT := harness.cpp
else
  $(error BUILD must be installed, emulated, gcc, clang, aarch64, address or thread, got "$(BUILD)")
endif

ONLY ?= $(patsubst test_%.cpp,%,$(wildcard test_*.cpp))
SOURCES ?= $(wildcard $(CSRC)/*/*.cpp)
SUPPORT ?= $(filter-out test_%,$(wildcard *.cpp))

# As in setup.py.
COMPILE = $(CXX) -std=c++17 -Wall -Wextra -Werror -ffp-contract=off -fno-math-errno -fPIC -pthread $(FLAGS) \
          -I$(CSRC) -MMD -MP -c $< -o $@
SETS := portable $(if $(filter x86_64-%,$(shell $(CXX) -dumpmachine)),avx2 avx512)
AVX2 := -mavx2 -mfma -mpopcnt
FLAGS_avx2 := -DFASTPERM_AVX2 $(AVX2)
FLAGS_avx512 := -DFASTPERM_AVX512 $(AVX2) -mavx512f -mavx512dq -mavx512vl

STEMS := $(SOURCES:$(CSRC)/%.cpp=%)
KERNELS := $(filter %.isa,$(STEMS))

ifeq ($(BUILD),installed)
  LIBRARY := $(INSTALLED)
else ifeq ($(BUILD),emulated)
  # The AVX-512 kernels are compiled for AVX2, over SIMDe. -Wpsabi objects to passing their vectors by value there.
  FLAGS_avx512 := -DFASTPERM_AVX512 $(AVX2) -include emulated_avx512.hpp -Wno-psabi
  # The choice of instruction set is told that the CPU has every feature.
  $(OUT)/baseline/simd/isa.o: FLAGS += '-D__builtin_cpu_supports(feature)=true'
  KEPT := $(foreach object,$(filter-out %/simd/isa.o,$(INSTALLED)),$(if $(findstring /avx512/,$(object)),,$(object)))
  LIBRARY := $(OUT)/baseline/simd/isa.o $(KEPT) $(KERNELS:%=$(OUT)/avx512/%.o)
else
  # The narrowest instruction set comes first, since the linker keeps the first copy of an inline function.
  LIBRARY := $(patsubst %,$(OUT)/baseline/%.o,$(filter-out $(KERNELS),$(STEMS))) \
             $(foreach set,$(SETS),$(KERNELS:%=$(OUT)/$(set)/%.o))
endif
TESTS := $(patsubst %.cpp,$(TESTS_OUT)/%.o,$(SUPPORT) $(ONLY:%=test_%.cpp))

.PHONY: test library
test: $(TESTS) $(LIBRARY)
	@$(CXX) -pthread $(FLAGS) $(if $(INSTALLED),$(FASTPERM_CXXFLAGS)) $^ -o $(OUT)/run
	$(RUN) $(OUT)/run

library: $(LIBRARY)

$(TESTS_OUT)/%.o: %.cpp
	@mkdir -p $(@D) && echo $(CXX) $<
	@$(COMPILE)

$(OUT)/baseline/%.o: $(CSRC)/%.cpp
	@mkdir -p $(@D) && echo $(CXX) $*
	@$(COMPILE)

define kernel_rule
$(OUT)/$(1)/%.o: $(CSRC)/%.cpp
	@mkdir -p $$(@D) && echo $(CXX) $$* $(1)
	@$$(COMPILE) -DFASTPERM_ISA=$(1) $(FLAGS_$(1))
endef
$(foreach set,$(SETS),$(eval $(call kernel_rule,$(set))))

-include $(patsubst %.o,%.d,$(TESTS) $(filter $(OUT)/%,$(LIBRARY)))
