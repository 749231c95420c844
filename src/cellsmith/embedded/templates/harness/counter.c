/* Unicorn's hook on each block. It is `BlockCounter._enter_block`, many times faster. */
#include <stdint.h>

typedef struct {
    int (*read_register)(void *cpu, int name, void *value);
    const uint32_t *watched; /* It ends with 0. */
    uint32_t (*blocks)[3];   /* A hash table of each block's address, size and times run. */
    uint32_t slots;          /* A power of two. */
    uint32_t link_register;
    uint32_t address_mark;
    uint32_t returns_to; /* 0 unless a watched function is running. */
} counter;

void enter_block(void *cpu, uint64_t address, uint32_t size, counter *self)
{
    if (address == self->returns_to) {
        self->returns_to = 0u;
        return;
    }
    for (const uint32_t *one = self->watched; (self->returns_to == 0u) && (*one != 0u); one++) {
        if (address == *one) {
            uint64_t link = 0u;
            self->read_register(cpu, (int)self->link_register, &link);
            self->returns_to = (uint32_t)link & ~self->address_mark;
        }
    }
    for (uint32_t slot = (uint32_t)address / 2u; self->returns_to != 0u; slot++) {
        uint32_t *const block = self->blocks[slot & (self->slots - 1u)];
        if ((block[2] == 0u) || ((block[0] == address) && (block[1] == size))) {
            block[0] = (uint32_t)address;
            block[1] = size;
            block[2]++;
            return;
        }
    }
}
