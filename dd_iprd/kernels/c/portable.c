/* The loops for any processor, and the choice between all builds. */
#include <string.h>

#include "shared.h"

#define VECTOR_BYTES 16
#define LOOPS loops_portable
#include "loops.h"

int32_t set_bits[256][8];
uint8_t n_set_bits[256];

static __attribute__((constructor)) void list_set_bits(void) {
    for (int byte = 0; byte < 256; byte++)
        for (int bit = 0; bit < 8; bit++)
            if (byte >> bit & 1) set_bits[byte][n_set_bits[byte]++] = bit;
}

const Loops *loops_named(const char *name) {
#if defined(__x86_64__)
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
    if (avx512 && !strcmp(name, "avx512")) return &loops_avx512;
    if (avx2 && !strcmp(name, "avx2")) return &loops_avx2;
#endif
    return strcmp(name, "portable") ? NULL : &loops_portable;
}
