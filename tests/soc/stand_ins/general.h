/* The headers in this folder stand in for foxBMS 2's. They were written for these tests from a
 * description of its interface, and hold only what the adapter uses. */
#pragma once
#include <assert.h>
#include <stddef.h>

#define NULL_PTR NULL
#define FAS_ASSERT(condition) assert(condition)
