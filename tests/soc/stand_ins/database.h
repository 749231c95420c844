/* A stand-in: see general.h. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "battery_system_cfg.h"

#define PER_STRING [BS_NR_OF_STRINGS]
#define PER_BLOCK PER_STRING[BS_NR_OF_MODULES_PER_STRING][BS_NR_OF_CELL_BLOCKS_PER_MODULE]
#define PER_SENSOR PER_STRING[BS_NR_OF_MODULES_PER_STRING][BS_NR_OF_TEMP_SENSORS_PER_MODULE]

enum {
    DATA_BLOCK_ID_CURRENT, DATA_BLOCK_ID_CURRENT_COUNTER, DATA_BLOCK_ID_CELL_VOLTAGE,
    DATA_BLOCK_ID_CELL_TEMPERATURE, DATA_BLOCK_ID_MIN_MAX, DATA_BLOCK_ID_SOF
};

typedef struct {
    int uniqueId;
    uint32_t timestamp;
} header_t;

typedef struct {
    header_t header;
    int32_t current_mA PER_STRING;
    uint32_t timestamp PER_STRING;
    uint8_t invalidMeasurement PER_STRING;
} DATA_BLOCK_CURRENT_s;

typedef struct {
    header_t header;
    int16_t cellVoltage_mV PER_BLOCK;
    bool invalidCellVoltage PER_BLOCK;
} DATA_BLOCK_CELL_VOLTAGE_s;

typedef struct {
    header_t header;
    int16_t cellTemperature_ddegC PER_SENSOR;
    bool invalidCellTemperature PER_SENSOR;
} DATA_BLOCK_CELL_TEMPERATURE_s;

typedef struct {
    header_t header;
    float averageSoc_perc PER_STRING;
    float minimumSoc_perc PER_STRING;
    float maximumSoc_perc PER_STRING;
    float chargeThroughput_As PER_STRING;
    float dischargeThroughput_As PER_STRING;
} DATA_BLOCK_SOC_s;

typedef struct {
    header_t header;
    int32_t currentCounter_As PER_STRING;
    uint32_t timestamp PER_STRING;
    uint8_t invalidMeasurement PER_STRING;
} DATA_BLOCK_CURRENT_COUNTER_s;

typedef struct {
    header_t header;
    int16_t minimumCellVoltage_mV PER_STRING, averageCellVoltage_mV PER_STRING, maximumCellVoltage_mV PER_STRING;
    int16_t minimumTemperature_ddegC PER_STRING, maximumTemperature_ddegC PER_STRING;
    uint16_t validMeasuredCellVoltages PER_STRING;
} DATA_BLOCK_MIN_MAX_s;

typedef struct {
    float minimumSoh_perc PER_STRING, averageSoh_perc PER_STRING, maximumSoh_perc PER_STRING;
} DATA_BLOCK_SOH_s;

typedef struct {
    float minimumSoe_perc PER_STRING, averageSoe_perc PER_STRING, maximumSoe_perc PER_STRING;
    uint32_t minimumSoe_Wh PER_STRING, averageSoe_Wh PER_STRING, maximumSoe_Wh PER_STRING;
    float chargeEnergyThroughput_Wh PER_STRING, dischargeEnergyThroughput_Wh PER_STRING;
} DATA_BLOCK_SOE_s;

typedef struct {
    header_t header;
    float recommendedPeakDischargeCurrent_mA PER_STRING, recommendedContinuousDischargeCurrent_mA PER_STRING;
    float recommendedPeakChargeCurrent_mA PER_STRING, recommendedContinuousChargeCurrent_mA PER_STRING;
    float recommendedPeakPackDischargeCurrent_mA, recommendedContinuousPackDischargeCurrent_mA;
    float recommendedPeakPackChargeCurrent_mA, recommendedContinuousPackChargeCurrent_mA;
} DATA_BLOCK_SOF_s;

int read_blocks(void *const blocks[4]);
int write_limits(const DATA_BLOCK_SOF_s *block);
#define DATA_READ_DATA(...) read_blocks((void *[4]){ __VA_ARGS__ })
#define DATA_WRITE_DATA write_limits
