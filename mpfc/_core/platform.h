/* This header holds what Cython cannot express: restrict pointers, the bits of floating-point
   numbers, and the few calls that differ by platform. platform.pxd says what each is for. */
#ifndef MPFC_PLATFORM_H
#define MPFC_PLATFORM_H

#include <stdint.h>
#include <string.h>

typedef float *__restrict mpfc_float_out;
typedef double *__restrict mpfc_double_out;

#define MPFC_BITS(type, Bits, all_but_sign) \
    static inline Bits mpfc_##type##_abs_bits(type number) { \
        Bits bits; \
        memcpy(&bits, &number, sizeof bits); \
        return bits & all_but_sign; \
    } \
    static inline type mpfc_##type##_of(Bits bits) { \
        type number; \
        memcpy(&number, &bits, sizeof number); \
        return number; \
    }
MPFC_BITS(float, int32_t, INT32_MAX)
MPFC_BITS(double, int64_t, INT64_MAX)

#ifdef _OPENMP
#define MPFC_OPENMP 1
#else
#define MPFC_OPENMP 0
#endif

#if defined(__x86_64__) && defined(__GNUC__)
#define mpfc_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define mpfc_has_avx512() (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
#else
#define mpfc_has_avx2() 0
#define mpfc_has_avx512() 0
#endif

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
enum { MPFC_FLUSH_TO_ZERO = 0x8000, MPFC_DENORMALS_ARE_ZERO = 0x40 };  /* bits of MXCSR */
static inline unsigned mpfc_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | MPFC_FLUSH_TO_ZERO | MPFC_DENORMALS_ARE_ZERO);
    return mode;
}
#define mpfc_restore_subnormals(mode) _mm_setcsr(mode)
#else
#define mpfc_flush_subnormals() 0u
#define mpfc_restore_subnormals(mode) ((void)(mode))
#endif

#endif
