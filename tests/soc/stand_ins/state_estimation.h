/* A stand-in: see general.h. */
#pragma once

#include "database.h"
#include "general.h"

void SE_InitializeStateOfCharge(DATA_BLOCK_SOC_s *pSocValues, bool ccPresent, uint8_t stringNumber);
void SE_CalculateStateOfCharge(DATA_BLOCK_SOC_s *pSocValues);
float_t SE_GetStateOfChargeFromVoltage(int16_t voltage_mV);
void SE_InitializeStateOfEnergy(DATA_BLOCK_SOE_s *pSoeValues, bool ec_present, uint8_t stringNumber);
void SE_CalculateStateOfEnergy(DATA_BLOCK_SOE_s *pSoeValues);
void SE_InitializeStateOfHealth(DATA_BLOCK_SOH_s *pSohValues, uint8_t stringNumber);
void SE_CalculateStateOfHealth(DATA_BLOCK_SOH_s *pSohValues);
