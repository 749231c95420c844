/* A stand-in: see general.h. */
#pragma once
#include <stdint.h>

typedef struct {
    uint8_t year, month, day, hours, minutes, seconds;
} RTC_TIME_DATA_s;

RTC_TIME_DATA_s RTC_GetSystemStartUpTime(void);
