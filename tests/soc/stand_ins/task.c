/* Plays foxBMS. Each row of floats is one second: it fills the database, and runs both tasks.
 * String 1 has the row's readings, and string 0 rests at 3.7 V and 25 degrees. A NaN marks an
 * invalid reading, which is stored as nonsense. tests/foxbms_rig.py names the columns and events. */
#include "bms.h"
#include "fram.h"
#include "os.h"
#include "rtc.h"
#include "sof_trapezoid.h"
#include "state_estimation.h"

enum { MS, MA, COUNT_AS, COUNT_FROM_AS, EVENTS, BLOCKS, SENSORS = BLOCKS + 4, CLOCK = SENSORS + 6, COLUMNS = CLOCK + 6 };
enum {
    SILENT_CURRENT = 1, SILENT_COUNTER = 2, SILENT_VOLTAGES = 4, SILENT_TEMPERATURES = 8, BUSY_FRAM = 16,
    TORN_STATE = 32, TORN_LEDGER = 64, STALLED_TASK = 128, OPEN_STRING = 256, FATAL_ERROR = 512
};
#define ANSWERS 24
#define HAPPENS(event) ((events & (event)) != 0)

static DATA_BLOCK_CURRENT_s current;
static DATA_BLOCK_CURRENT_COUNTER_s counter;
static DATA_BLOCK_CELL_VOLTAGE_s voltages;
static DATA_BLOCK_CELL_TEMPERATURE_s temperatures;
static DATA_BLOCK_MIN_MAX_s extremes;
static DATA_BLOCK_SOC_s soc;
static DATA_BLOCK_SOE_s soe;
static DATA_BLOCK_SOH_s soh;
static DATA_BLOCK_SOF_s sof;
static uint32_t now_ms, fram_bytes, writes;
static int events, rows;
static RTC_TIME_DATA_s start_up;

uint8_t fram[0x40000];
FRAM_BASE_HEADER_s fram_databaseHeader[FRAM_BLOCK_MAX] = { { 0u, 40u, NULL }, { 48u, 100u, NULL } };

uint32_t OS_GetTickCount(void) { return now_ms; }
RTC_TIME_DATA_s RTC_GetSystemStartUpTime(void) { return start_up; }
void OS_EnterTaskCritical(void) {}
void OS_ExitTaskCritical(void) {}
bool BMS_IsStringClosed(uint8_t string) { return string == 1u || !HAPPENS(OPEN_STRING); }
bool BMS_IsTransitionToErrorStateActive(void) { return HAPPENS(FATAL_ERROR); }
int write_limits(const DATA_BLOCK_SOF_s *block) { sof = *block; return 0; }

int read_blocks(void *const blocks[4])
{
    for (int i = 0; i < 4 && blocks[i] != NULL; i++) {
        const int id = ((header_t *)blocks[i])->uniqueId;
        switch (id) {
        case DATA_BLOCK_ID_CURRENT: *(DATA_BLOCK_CURRENT_s *)blocks[i] = current; break;
        case DATA_BLOCK_ID_CURRENT_COUNTER: *(DATA_BLOCK_CURRENT_COUNTER_s *)blocks[i] = counter; break;
        case DATA_BLOCK_ID_CELL_VOLTAGE: *(DATA_BLOCK_CELL_VOLTAGE_s *)blocks[i] = voltages; break;
        case DATA_BLOCK_ID_CELL_TEMPERATURE: *(DATA_BLOCK_CELL_TEMPERATURE_s *)blocks[i] = temperatures; break;
        default: *(DATA_BLOCK_MIN_MAX_s *)blocks[i] = extremes;
        }
        ((header_t *)blocks[i])->uniqueId = id;
    }
    return 0;
}

/* Blank memory passes this check. A torn write stops a quarter of the way through. */
static FRAM_RETURN_TYPE_e move(int block, bool is_write)
{
    const FRAM_BASE_HEADER_s *const entry = &fram_databaseHeader[block];
    uint8_t *const record = entry->blockptr, *const place = &fram[entry->address];
    const bool is_torn = is_write && HAPPENS(writes++ == 0u ? TORN_LEDGER : TORN_STATE);
    uint32_t check = 0u, differs = 0u;
    FAS_ASSERT(entry->address >= 156u && entry->address + 8u + entry->datalength <= sizeof(fram));
    if (HAPPENS(BUSY_FRAM)) {
        return FRAM_ACCESS_SPI_BUSY;
    }
    fram_bytes += entry->datalength;
    for (uint32_t i = 0u; i < entry->datalength; i++) {
        if (!is_write) {
            record[i] = place[8u + i];
        } else if (!is_torn || i < entry->datalength / 4u) {
            place[8u + i] = record[i];
        }
        check = 31u * check + record[i];
    }
    for (uint32_t i = 0u; i < 4u; i++) {
        place[i] = is_write ? (uint8_t)(check >> (8u * i)) : place[i];
        differs |= place[i] != (uint8_t)(check >> (8u * i));
    }
    return differs ? FRAM_ACCESS_CRC_ERROR : FRAM_ACCESS_OK;
}

FRAM_RETURN_TYPE_e FRAM_ReadData(int block) { return move(block, false); }
FRAM_RETURN_TYPE_e FRAM_WriteData(int block) { return move(block, true); }

static int16_t stored(float value)
{
    return (int16_t)(value != value ? 3000.0f : value);
}

static void take_in(int16_t value, bool is_first, int16_t *lowest, int16_t *highest)
{
    *lowest = (is_first || value < *lowest) ? value : *lowest;
    *highest = (is_first || value > *highest) ? value : *highest;
}

static void measure(const float *row, uint32_t s)
{
    const bool no_current = row[MA] != row[MA], no_count = row[COUNT_AS] != row[COUNT_AS];
    int32_t sum_mv = 0, valid = 0;
    if (!HAPPENS(SILENT_CURRENT)) {
        current.timestamp[s] = now_ms - 7u;
        current.current_mA[s] = no_current ? 99000 : (int32_t)row[MA];
        current.invalidMeasurement[s] = no_current;
    }
    if (!HAPPENS(SILENT_COUNTER)) {
        counter.timestamp[s] = now_ms - 7u;
        counter.currentCounter_As[s] = no_count ? 77 : (int32_t)((uint32_t)row[COUNT_FROM_AS] + (uint32_t)(int32_t)row[COUNT_AS]);
        counter.invalidMeasurement[s] = no_count;
    }
    for (uint32_t i = 0u; i < BS_NR_OF_CELL_BLOCKS_PER_STRING && !HAPPENS(SILENT_VOLTAGES); i++) {
        const uint32_t m = i / BS_NR_OF_CELL_BLOCKS_PER_MODULE, b = i % BS_NR_OF_CELL_BLOCKS_PER_MODULE;
        const float mv = row[BLOCKS + i % 4u];
        voltages.header.timestamp = now_ms - 30u;
        voltages.cellVoltage_mV[s][m][b] = stored(mv);
        voltages.invalidCellVoltage[s][m][b] = mv != mv;
        if (mv == mv) {
            take_in(stored(mv), valid == 0, &extremes.minimumCellVoltage_mV[s], &extremes.maximumCellVoltage_mV[s]);
            sum_mv += stored(mv);
            extremes.validMeasuredCellVoltages[s] = (uint16_t)++valid;
            extremes.averageCellVoltage_mV[s] = (int16_t)((float)sum_mv / (float)valid);
        }
    }
    valid = 0;
    for (uint32_t i = 0u; i < BS_NR_OF_TEMP_SENSORS_PER_STRING && !HAPPENS(SILENT_TEMPERATURES); i++) {
        const float tenths = row[SENSORS + i % 6u];
        temperatures.header.timestamp = now_ms - 30u;
        temperatures.cellTemperature_ddegC[s][i / 3u][i % 3u] = stored(tenths);
        temperatures.invalidCellTemperature[s][i / 3u][i % 3u] = tenths != tenths;
        if (tenths == tenths) {
            take_in(stored(tenths), valid++ == 0, &extremes.minimumTemperature_ddegC[s], &extremes.maximumTemperature_ddegC[s]);
        }
    }
}

void play_second(const float *row, float *answer)
{
    static const float resting[COLUMNS] = { 0, 0, 0, 0, 0, 3700, 3700, 3700, 3700, 250, 250, 250, 250, 250, 250 };
    now_ms = (uint32_t)row[MS] - 20500u; /* It wraps. */
    events = (int)row[EVENTS];
    fram_bytes = writes = 0u;
    start_up = (RTC_TIME_DATA_s){ (uint8_t)row[CLOCK], (uint8_t)row[CLOCK + 1], (uint8_t)row[CLOCK + 2],
        (uint8_t)row[CLOCK + 3], (uint8_t)row[CLOCK + 4], (uint8_t)row[CLOCK + 5] };
    measure(resting, 0u);
    measure(row, 1u);
    for (uint8_t s = 0u; s < BS_NR_OF_STRINGS && rows == 0; s++) {
        SE_InitializeStateOfCharge(&soc, row[COUNT_AS] == row[COUNT_AS], s);
#if WHOLE_PACK
        SE_InitializeStateOfEnergy(&soe, false, s);
        SE_InitializeStateOfHealth(&soh, s);
        SOF_Init();
#endif
    }
    if (!HAPPENS(STALLED_TASK)) {
        SE_CalculateStateOfCharge(&soc);
#if WHOLE_PACK
        SE_CalculateStateOfEnergy(&soe);
        SE_CalculateStateOfHealth(&soh);
#endif
    }
#if WHOLE_PACK
    SOF_Calculation();
#endif
    rows++;
    FAS_ASSERT(fram_databaseHeader[FRAM_BLOCK_ID_SOC].address == 0u);
    const float found[ANSWERS] = {
        soc.minimumSoc_perc[1], soc.averageSoc_perc[1], soc.maximumSoc_perc[1],
        soc.chargeThroughput_As[1], soc.dischargeThroughput_As[1], soc.averageSoc_perc[0],
        SE_GetStateOfChargeFromVoltage(stored(row[BLOCKS])), (float)fram_bytes,
        soh.minimumSoh_perc[1], soh.averageSoh_perc[1], soh.maximumSoh_perc[1],
        soe.averageSoe_perc[1], (float)soe.minimumSoe_Wh[1],
        soe.chargeEnergyThroughput_Wh[1], soe.dischargeEnergyThroughput_Wh[1],
        sof.recommendedPeakDischargeCurrent_mA[1], sof.recommendedContinuousDischargeCurrent_mA[1],
        sof.recommendedPeakChargeCurrent_mA[1], sof.recommendedContinuousChargeCurrent_mA[1],
        sof.recommendedPeakPackDischargeCurrent_mA, sof.recommendedContinuousPackDischargeCurrent_mA,
        sof.recommendedPeakPackChargeCurrent_mA, sof.recommendedContinuousPackChargeCurrent_mA,
        sof.recommendedPeakDischargeCurrent_mA[0]
    };
    for (int i = 0; i < ANSWERS; i++) {
        answer[i] = found[i];
    }
}

#ifdef FRAM_FILE
#include <stdio.h>

/* One run of the program is the time between two resets. */
int main(void)
{
    float row[COLUMNS], answer[ANSWERS];
    FILE *const file = fopen(FRAM_FILE, "r+b");
    FAS_ASSERT(fread(fram, sizeof(fram), 1u, file) == 1u);
    while (fread(row, sizeof(row), 1u, stdin) == 1u) {
        play_second(row, answer);
        fwrite(answer, sizeof(answer), 1u, stdout);
    }
    rewind(file);
    fwrite(fram, sizeof(fram), 1u, file);
    return fclose(file);
}
#endif
