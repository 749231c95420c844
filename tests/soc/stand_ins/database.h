/* A stand-in: see general.h. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

#include "battery_system_cfg.h"

#define PER_STRING [BS_NR_OF_STRINGS]
#define PER_BLOCK PER_STRING[BS_NR_OF_MODULES_PER_STRING][BS_NR_OF_CELL_BLOCKS_PER_MODULE]
#define PER_SENSOR PER_STRING[BS_NR_OF_MODULES_PER_STRING][BS_NR_OF_TEMP_SENSORS_PER_MODULE]

enum { DATA_BLOCK_ID_CURRENT = 1, DATA_BLOCK_ID_CELL_VOLTAGE, DATA_BLOCK_ID_CELL_TEMPERATURE };

typedef struct {
    int uniqueId;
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

void read_block(header_t *header);
#define DATA_READ_DATA(block) read_block(&(block)->header)
