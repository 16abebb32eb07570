/* This header defines the widest SIMD vectors of this build, and the operations on them that plain
   C cannot express. A lane is one entry of a vector.
   A compiler without vector types gets vectors of one number. */
#ifndef MPFC_LANES_H
#define MPFC_LANES_H

#include <stddef.h>

#ifndef MPFC_VECTOR_BYTES
#if defined(__AVX512F__)
#define MPFC_VECTOR_BYTES 64
#elif defined(__AVX__)
#define MPFC_VECTOR_BYTES 32
#else
#define MPFC_VECTOR_BYTES 16
#endif
#endif

#ifdef __GNUC__
typedef float mpfc_floats __attribute__((vector_size(MPFC_VECTOR_BYTES)));
typedef double mpfc_doubles __attribute__((vector_size(MPFC_VECTOR_BYTES)));
#else
typedef float mpfc_floats;
typedef double mpfc_doubles;
#endif

/* mpfc_wides is a vector of 64-bit integers, and mpfc_wide_product multiplies the low 32 bits of
   each lane by a factor. Compilers reach this instruction only by slow shuffles. */
#if defined(__AVX2__) && defined(__GNUC__)
#include <immintrin.h>
typedef unsigned long long mpfc_wides __attribute__((vector_size(32)));
#define mpfc_wide_product(x, factor) \
    ((mpfc_wides)_mm256_mul_epu32((__m256i)(x), _mm256_set1_epi64x(factor)))
#define MPFC_WIDE_INDICES ((mpfc_wides){0, 1, 2, 3})
#else
typedef unsigned long long mpfc_wides;
#define mpfc_wide_product(x, factor) (((x) & 0xFFFFFFFFu) * (factor))
#define MPFC_WIDE_INDICES 0ull
#endif

/* These count the lanes of a bundle, which is two vectors (see line.pxd). */
#define MPFC_FLOAT_LANES ((int)(2 * sizeof(mpfc_floats) / sizeof(float)))
#define MPFC_DOUBLE_LANES ((int)(2 * sizeof(mpfc_doubles) / sizeof(double)))

/* A tile is the block of ROWS x COLUMNS numbers that one call transposes. A pitch is the distance
   from one row to the next, counted in numbers. */
#if defined(__AVX__) && defined(__GNUC__)
#include <immintrin.h>

enum { MPFC_FLOAT_ROWS = 8, MPFC_FLOAT_COLUMNS = 4, MPFC_DOUBLE_ROWS = 4, MPFC_DOUBLE_COLUMNS = 2 };

/* Loading two short rows into each vector spares the slow shuffles between its halves. */
static inline void mpfc_float_tile(const float *in, ptrdiff_t in_pitch, float *out, ptrdiff_t pitch) {
    __m256 rows[4], mixed[4];
    for (int i = 0; i < 4; i++) {
        __m256 low = _mm256_castps128_ps256(_mm_load_ps(in + i * in_pitch));
        rows[i] = _mm256_insertf128_ps(low, _mm_load_ps(in + (i + 4) * in_pitch), 1);
    }
    for (int i = 0; i < 2; i++) {
        mixed[2 * i] = _mm256_unpacklo_ps(rows[i], rows[i + 2]);
        mixed[2 * i + 1] = _mm256_unpackhi_ps(rows[i], rows[i + 2]);
    }
    for (int i = 0; i < 2; i++) {
        _mm256_store_ps(out + 2 * i * pitch, _mm256_unpacklo_ps(mixed[i], mixed[i + 2]));
        _mm256_store_ps(out + (2 * i + 1) * pitch, _mm256_unpackhi_ps(mixed[i], mixed[i + 2]));
    }
}

static inline void mpfc_double_tile(const double *in, ptrdiff_t in_pitch, double *out, ptrdiff_t pitch) {
    __m256d rows[2];
    for (int i = 0; i < 2; i++) {
        __m256d low = _mm256_castpd128_pd256(_mm_load_pd(in + i * in_pitch));
        rows[i] = _mm256_insertf128_pd(low, _mm_load_pd(in + (i + 2) * in_pitch), 1);
    }
    _mm256_store_pd(out, _mm256_unpacklo_pd(rows[0], rows[1]));
    _mm256_store_pd(out + pitch, _mm256_unpackhi_pd(rows[0], rows[1]));
}
#else
enum {
    MPFC_FLOAT_ROWS = MPFC_FLOAT_LANES / 2, MPFC_FLOAT_COLUMNS = MPFC_FLOAT_ROWS,
    MPFC_DOUBLE_ROWS = MPFC_DOUBLE_LANES / 2, MPFC_DOUBLE_COLUMNS = MPFC_DOUBLE_ROWS
};

#define MPFC_PLAIN_TILE(type, side) \
    static inline void mpfc_##type##_tile( \
        const type *__restrict in, ptrdiff_t in_pitch, type *__restrict out, ptrdiff_t pitch \
    ) { \
        for (int j = 0; j < side; j++) \
            for (int i = 0; i < side; i++) out[j * pitch + i] = in[i * in_pitch + j]; \
    }
MPFC_PLAIN_TILE(float, MPFC_FLOAT_ROWS)
MPFC_PLAIN_TILE(double, MPFC_DOUBLE_ROWS)
#endif

#endif
