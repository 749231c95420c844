/* The headers in this folder stand in for foxBMS 2's. They were written for these tests from a
 * description of its interface, and hold only what the adapters use. */
#pragma once
#include <stddef.h>

#define NULL_PTR NULL
#define FAS_ASSERT(condition) ((condition) ? (void)0 : __builtin_trap())
#define FAS_STATIC_ASSERT _Static_assert

typedef float float_t;
