/* What the pack estimator promises of bad calls, saves and wild readings. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bms.h"

#define CELLS 4u
#define WORDS BMS_SAVE_WORDS(CELLS)
#define WATCHED_WORDS BMS_WATCHED_SAVE_WORDS(CELLS)

static bms_config_t config = BMS_DEFAULT_CONFIG(CELLS, 1u, 1.0f);
static struct { bms_pack_t pack; bms_cell_t cells[CELLS]; bms_watch_t watches[CELLS]; } now, before;
static float voltages_v[CELLS] = { 3.80f, 3.81f, 3.82f, 3.79f };
static float probe_c = 25.0f;
static uint32_t words[WORDS], watched_words[WATCHED_WORDS];

static void assert_unchanged(bms_status_t status, bms_status_t wanted)
{
    assert((status == wanted) && (memcmp(&now, &before, sizeof(now)) == 0));
}

static float wild(float usual, float reach)
{
    const float odd[] = { NAN, INFINITY, -INFINITY, BMS_MISSING, 0.0f, 3e38f, 1e-40f };
    const int draw = rand() % 40;
    return (draw < 7) ? odd[draw] : (usual + (reach * (((float)rand() / (float)RAND_MAX) - 0.5f)));
}

/* Leaves a watched pack that has taken up a save. */
static void try_watches(const bms_input_t *input)
{
    bms_alarm_limits_t limits = BMS_DEFAULT_ALARM_LIMITS;
    bms_cell_output_t cell;
    before = now;
    assert_unchanged(bms_watch(&now.pack, now.watches, &limits), BMS_BAD_INPUT); /* It has resumed. */
    assert(bms_init(&now.pack, &config, now.cells) == BMS_OK);
    before = now;
    assert_unchanged(bms_watch(&now.pack, NULL, &limits), BMS_BAD_INPUT);
    limits.rise_c = NAN;
    assert_unchanged(bms_watch(&now.pack, now.watches, &limits), BMS_BAD_INPUT);
    limits.rise_c = 10.0f;

    memset(now.watches, 0xFF, sizeof(now.watches));
    assert(bms_watch(&now.pack, now.watches, &limits) == BMS_OK);
    assert(bms_resume(&now.pack, words, WORDS, 1.0f) == BMS_OK); /* It was saved with no watches. */
    voltages_v[1] = BMS_MISSING;
    for (int i = 0; i < 30; i++) {
        assert(bms_tick(&now.pack, input) == BMS_OK);
    }
    assert(bms_save(&now.pack, watched_words, WATCHED_WORDS - 1u) == BMS_BAD_INPUT);
    assert(bms_save(&now.pack, watched_words, WATCHED_WORDS) == BMS_OK);

    assert(bms_init(&now.pack, &config, now.cells) == BMS_OK);
    assert(bms_resume(&now.pack, watched_words, WATCHED_WORDS, 1.0f) == BMS_OK);
    assert((bms_read_cell(&now.pack, 1u, &cell) == BMS_OK) && (cell.alarms == 0u));

    assert(bms_init(&now.pack, &config, now.cells) == BMS_OK);
    assert(bms_watch(&now.pack, now.watches, &limits) == BMS_OK);
    before = now;
    watched_words[WATCHED_WORDS - 1u] ^= 1u;
    assert_unchanged(bms_resume(&now.pack, watched_words, WATCHED_WORDS, 1.0f), BMS_BAD_SAVE);
    watched_words[WATCHED_WORDS - 1u] ^= 1u;
    assert(bms_resume(&now.pack, watched_words, WATCHED_WORDS, 1.0f) == BMS_OK);
    assert((bms_read_cell(&now.pack, 1u, &cell) == BMS_OK) && (cell.alarms == BMS_ALARM_SENSOR));
}

int main(void)
{
    bms_input_t input = { 1.0f, -1.0f, voltages_v, &probe_c, NULL };
    bms_cell_output_t cell;
    assert_unchanged(bms_tick(&now.pack, &input), BMS_BAD_INPUT); /* It has had no init. */
    const uint16_t beyond[CELLS] = { 0u, 0u, 1u, 0u };
    config.probe_of_cell = beyond;
    assert_unchanged(bms_init(&now.pack, &config, now.cells), BMS_BAD_INPUT);
    config.probe_of_cell = NULL;

    assert(bms_init(&now.pack, &config, now.cells) == BMS_OK);
    for (int i = 0; i < 5; i++) {
        assert(bms_tick(&now.pack, &input) == BMS_OK);
    }
    assert(bms_save(&now.pack, words, WORDS) == BMS_OK);
    before = now;
    assert_unchanged(bms_save(&now.pack, words, WORDS - 1u), BMS_BAD_INPUT);
    assert_unchanged(bms_resume(&now.pack, words, WORDS, 1.0f), BMS_BAD_INPUT); /* It is running. */
    assert_unchanged(bms_read_cell(&now.pack, CELLS, &cell), BMS_BAD_INPUT);
    assert_unchanged(bms_tick(&now.pack, NULL), BMS_BAD_INPUT);
    const float bad_times_s[] = { NAN, 0.0f, -1.0f, INFINITY };
    for (size_t i = 0u; i < 4u; i++) {
        input.dt_s = bad_times_s[i];
        assert_unchanged(bms_tick(&now.pack, &input), BMS_BAD_INPUT);
    }
    input.dt_s = 1.0f;
    const float min_v = config.min_v;
    config.min_v = NAN;
    assert_unchanged(bms_tick(&now.pack, &input), BMS_BAD_INPUT);
    config.min_v = min_v;

    assert(bms_init(&now.pack, &config, now.cells) == BMS_OK);
    before = now;
    for (size_t bit = 0u; bit < (32u * WORDS); bit++) {
        words[bit / 32u] ^= 1u << (bit % 32u);
        assert_unchanged(bms_resume(&now.pack, words, WORDS, 1.0f), BMS_BAD_SAVE);
        words[bit / 32u] ^= 1u << (bit % 32u);
    }
    config.cells = CELLS - 1u;
    assert_unchanged(bms_resume(&now.pack, words, WORDS, 1.0f), BMS_BAD_SAVE);
    config.cells = CELLS;
    assert_unchanged(bms_resume(&now.pack, words, WORDS, NAN), BMS_BAD_INPUT);
    assert(bms_resume(&now.pack, words, WORDS, 1.0f) == BMS_OK);

    try_watches(&input);

    float bleeds_a[CELLS];
    input.balancing_a = bleeds_a;
    for (int i = 0; i < 20000; i++) {
        for (size_t j = 0u; j < CELLS; j++) {
            voltages_v[j] = wild(3.5f, 5.0f);
            bleeds_a[j] = wild(0.0f, 4.0f);
        }
        probe_c = wild(50.0f, 300.0f);
        input.current_a = wild(0.0f, 300.0f);
        input.dt_s = ((rand() % 100) == 0) ? 1e5f : (((rand() % 2) == 0) ? 1.0f : 0.1f);
        assert(bms_tick(&now.pack, &input) == BMS_OK);
        float outputs[sizeof(bms_output_t) / sizeof(float)];
        memcpy(outputs, &now.pack.out, sizeof(outputs));
        for (size_t j = 1u; j < (sizeof(outputs) / sizeof(float)); j++) {
            assert(isfinite(outputs[j]));
        }
        assert(bms_read_cell(&now.pack, (size_t)i % CELLS, &cell) == BMS_OK);
        assert(isfinite(cell.soc + cell.capacity_ah + cell.resistance_ratio + cell.bleed_ah));
        assert(isfinite(cell.leak_per_day + cell.excess_resistance + cell.capacity_shortfall + cell.imbalance_soc));
        assert((now.pack.out.soc >= 0.0f) && (now.pack.out.soc <= 1.0f) && (cell.capacity_ah > 0.0f));
    }
    puts("kept");
    return 0;
}
