/* Starts a replay program on QEMU's mps2-an500, a Cortex-M7, and measures each step.
 * Link with --wrap=NAME_step, define STEP as NAME_step, and run with -icount shift=10. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define JOINED(a, b) a##b
#define NAMED(prefix, name) JOINED(prefix, name)
#define TIMER ((volatile uint32_t *)0x40000000) /* control, value, reload: it counts down at 25 MHz */
#define TICKS_AN_INSTRUCTION 25.6               /* 1024 ns */
#define PAINTED 4096                            /* words below the stack pointer */
#define PAINT 0x5aa5c33cu

void _start(void);
void NAMED(__real_, STEP)(void *state, double time, const void *inputs, void *outputs);

static uint64_t all_ticks;
static uint32_t steps, most_ticks, deepest;

void NAMED(__wrap_, STEP)(void *state, double time, const void *inputs, void *outputs) {
    volatile uint32_t *top;
    uint32_t ticks, depth = PAINTED;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED; i++) top[-i] = PAINT;
    TIMER[1] = TIMER[2] = UINT32_MAX;
    TIMER[0] = 1;
    ticks = TIMER[1];
    NAMED(__real_, STEP)(state, time, inputs, outputs);
    ticks -= TIMER[1];
    while (depth && top[-(int)depth] == PAINT) depth--;
    if (4 * depth > deepest) deepest = 4 * depth;
    if (ticks > most_ticks) most_ticks = ticks;
    all_ticks += ticks;
    steps++;
}

__attribute__((destructor)) static void report(void) {
    printf("stack %lu mean %.0f worst %.0f\n", (unsigned long)deepest, all_ticks / TICKS_AN_INSTRUCTION / steps,
           most_ticks / TICKS_AN_INSTRUCTION);
}

static void reset(void) {
    *(volatile uint32_t *)0xe000ed88 |= 0xf << 20; /* switch the floating-point unit on */
    __asm__ volatile("dsb; isb");
    _start();
}

static void fault(void) { _Exit(99); }

__attribute__((section(".vectors"), used)) static void (*const VECTORS[4])(void) = {
    (void (*)(void))0x20400000, reset, fault, fault,
};
