/* A stand-in: see general.h. */
#pragma once
#include <stdint.h>

typedef struct {
    float maximumChargeCurrent_mA, maximumDischargeCurrent_mA, limpHomeCurrent_mA;
    int16_t limitLowerCellVoltage_mV, cutoffLowerCellVoltage_mV;
    int16_t cutoffUpperCellVoltage_mV, limitUpperCellVoltage_mV;
    int16_t limitLowTemperatureCharge_ddegC, cutoffLowTemperatureCharge_ddegC;
    int16_t cutoffHighTemperatureCharge_ddegC, limitHighTemperatureCharge_ddegC;
    int16_t limitLowTemperatureDischarge_ddegC, cutoffLowTemperatureDischarge_ddegC;
    int16_t cutoffHighTemperatureDischarge_ddegC, limitHighTemperatureDischarge_ddegC;
} SOF_CONFIG_s;

extern const SOF_CONFIG_s sof_recommendedCurrent;
void SOF_Init(void);
void SOF_Calculation(void);
