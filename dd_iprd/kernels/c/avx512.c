#include "shared.h"
#if defined(__x86_64__)
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,bmi,bmi2"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,bmi,bmi2")
#endif

#define VECTOR_BYTES 64
#define LOOPS loops_avx512
#include "loops.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
