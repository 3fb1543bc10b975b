#include <math.h>
#include <string.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "Fast math removes the tests for NaN on which the fallback depends. Compile without it."
#endif
#if defined(__SIZEOF_DOUBLE__) && __SIZEOF_DOUBLE__ < 8
#error "The tolerances need a double of 64 bits."
#endif
/* A flag that makes every constant a float sets no macro. With it, this array has a negative size. */
typedef char MODEL__constants_need_64_bits[sizeof 0.1 == sizeof(double) ? 1 : -1]; /* Compile without -fsingle-precision-constant. */

/* Round as Python does. GCC has no such pragma: it needs -std=c99 or -ffp-contract=off. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif
