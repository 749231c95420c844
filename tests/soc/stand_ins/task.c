/* Plays foxBMS: fills the database from rows of floats, and calls the adapter once for each.
 * Only string 1 is initialised. A NaN marks an invalid reading, which is stored as nonsense. */
#include <stdio.h>

#include "state_estimation.h"

static DATA_BLOCK_CURRENT_s current = { .header = { DATA_BLOCK_ID_CURRENT } };
static DATA_BLOCK_CELL_VOLTAGE_s voltages = { .header = { DATA_BLOCK_ID_CELL_VOLTAGE } };
static DATA_BLOCK_CELL_TEMPERATURE_s temperatures = { .header = { DATA_BLOCK_ID_CELL_TEMPERATURE } };

void read_block(header_t *header)
{
    if (header->uniqueId == DATA_BLOCK_ID_CURRENT) {
        *(DATA_BLOCK_CURRENT_s *)header = current;
    } else if (header->uniqueId == DATA_BLOCK_ID_CELL_VOLTAGE) {
        *(DATA_BLOCK_CELL_VOLTAGE_s *)header = voltages;
    } else if (header->uniqueId == DATA_BLOCK_ID_CELL_TEMPERATURE) {
        *(DATA_BLOCK_CELL_TEMPERATURE_s *)header = temperatures;
    }
}

static int16_t stored(float value)
{
    return (int16_t)(isnan(value) ? 3000.0f : value);
}

int main(void)
{
    float row[12]; /* ms, mA, four blocks' mV, and six sensors' tenths of a degree. */
    DATA_BLOCK_SOC_s soc = { 0 };
    for (int rows = 0; fread(row, sizeof(row), 1u, stdin) == 1u; rows++) {
        current.timestamp[0] = current.timestamp[1] = (uint32_t)row[0] - 20000u; /* It wraps. */
        current.current_mA[1] = isnan(row[1]) ? 99000 : (int32_t)row[1];
        current.invalidMeasurement[1] = isnan(row[1]) ? 1u : 0u;
        for (int i = 0; i < 4; i++) {
            voltages.cellVoltage_mV[0][i / 2][i % 2] = 3700;
            voltages.cellVoltage_mV[1][i / 2][i % 2] = stored(row[2 + i]);
            voltages.invalidCellVoltage[1][i / 2][i % 2] = isnan(row[2 + i]);
        }
        for (int i = 0; i < 6; i++) {
            temperatures.cellTemperature_ddegC[1][i / 3][i % 3] = stored(row[6 + i]);
            temperatures.invalidCellTemperature[1][i / 3][i % 3] = isnan(row[6 + i]);
        }
        if (rows == 0) {
            SE_InitializeStateOfCharge(&soc, false, 1u);
        } else {
            SE_CalculateStateOfCharge(&soc);
        }
        const float answer[] = {
            soc.minimumSoc_perc[1], soc.averageSoc_perc[1], soc.maximumSoc_perc[1],
            soc.chargeThroughput_As[1], soc.dischargeThroughput_As[1], soc.averageSoc_perc[0],
            SE_GetStateOfChargeFromVoltage(stored(row[2]))
        };
        fwrite(answer, sizeof(answer), 1u, stdout);
    }
    return 0;
}
