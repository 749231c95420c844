/* From reset to main on a Cortex-M with an FPU. */
#include <stdint.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#define CPACR_FPU_ON 0x00F00000u

/* Placed by link.ld. */
extern const uint32_t data_image[];
extern uint32_t data_start[], data_end[], bss_start[], bss_end[];

int main(void);
void on_reset(void);

/* The host reports the silence. */
static void halt(void)
{
    for (;;) {
        __asm__ volatile("wfi");
    }
}

void on_reset(void)
{
    CPACR |= CPACR_FPU_ON;
    __asm__ volatile("dsb\n\tisb" ::: "memory");

    const uint32_t *from = data_image;
    for (uint32_t *to = data_start; to != data_end; to++) {
        *to = *from++;
    }
    for (uint32_t *to = bss_start; to != bss_end; to++) {
        *to = 0u;
    }
    (void)main();
    halt();
}

/* Reset, NMI and hard fault. link.ld puts the first stack pointer before them. */
__attribute__((section(".vectors"), used))
static void (*const vectors[])(void) = { on_reset, halt, halt };
