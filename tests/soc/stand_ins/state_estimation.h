/* A stand-in: see general.h. */
#pragma once
#include <math.h>

#include "database.h"

void SE_InitializeStateOfCharge(DATA_BLOCK_SOC_s *pSocValues, bool ccPresent, uint8_t stringNumber);
void SE_CalculateStateOfCharge(DATA_BLOCK_SOC_s *pSocValues);
float_t SE_GetStateOfChargeFromVoltage(int16_t voltage_mV);
