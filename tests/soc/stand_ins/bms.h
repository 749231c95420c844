/* A stand-in: see general.h. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

enum { BMS_OK }; /* A model that is named bms has this name too. */

bool BMS_IsStringClosed(uint8_t string);
bool BMS_IsTransitionToErrorStateActive(void);
