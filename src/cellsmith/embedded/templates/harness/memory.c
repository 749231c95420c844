/* A compiler may call these of its own accord, even with no C library. */
#include <stddef.h>

void *memcpy(void *to, const void *from, size_t count)
{
    volatile unsigned char *const bytes = to; /* Or the loop would become a call to itself. */
    for (size_t i = 0u; i < count; i++) {
        bytes[i] = ((const unsigned char *)from)[i];
    }
    return to;
}

void *memset(void *to, int value, size_t count)
{
    volatile unsigned char *const bytes = to;
    for (size_t i = 0u; i < count; i++) {
        bytes[i] = (unsigned char)value;
    }
    return to;
}
