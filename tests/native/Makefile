# Builds csrc without Python, and runs its tests. BUILD names the toolchain; ONLY picks tests, as in ONLY="pool search".
BUILD ?= gcc

CSRC := ../../csrc
OUT := ../../build/native/$(BUILD)

ifeq ($(BUILD),gcc)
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
  $(error BUILD must be gcc, clang, aarch64, address or thread, got "$(BUILD)")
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
# The narrowest instruction set comes first, since the linker keeps the first copy of an inline function.
LIBRARY := $(patsubst %,$(OUT)/baseline/%.o,$(filter-out $(KERNELS),$(STEMS))) \
           $(foreach set,$(SETS),$(KERNELS:%=$(OUT)/$(set)/%.o))
TESTS := $(patsubst %.cpp,$(OUT)/tests/%.o,$(SUPPORT) $(ONLY:%=test_%.cpp))

.PHONY: test library
test: $(TESTS) $(LIBRARY)
	@$(CXX) -pthread $(FLAGS) $^ -o $(OUT)/run
	$(RUN) $(OUT)/run

library: $(LIBRARY)

$(OUT)/tests/%.o: %.cpp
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

-include $(TESTS:.o=.d) $(LIBRARY:.o=.d)
