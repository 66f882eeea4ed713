/* Prints a line for each row: the answer's bits, the ticks and the bytes of stack, in hexadecimal.
 *
 * job.h defines N_ROWS, N_COLUMNS, the array `rows` of type `cell`, and ANSWER(x), which may change
 * x and is kept as a `result` of 32 bits. */

#include <math.h>
#include <string.h>

#ifdef __AVR__
#include <avr/pgmspace.h>
#else
#define PROGMEM
#define memcpy_P memcpy
#endif

#include "board.h"
#include "job.h"

static void print_word(uint32_t word, char end)
{
    char text[10] = {0};
    for (int i = 7; i >= 0; i--, word >>= 4) text[i] = "0123456789abcdef"[word & 15];
    text[8] = end;
    board_print(text);
}

int main(void)
{
    static cell x[N_COLUMNS];

    for (long row = 0; row < N_ROWS; row++) {
        uint32_t bits, idle, ticks, stack;
        result answer;

        memcpy_P(x, rows + row * N_COLUMNS, sizeof x);
        board_paint();
        board_lap();
        idle = board_lap();
        answer = (result)ANSWER(x);
        ticks = board_lap();
        stack = board_stack_pointer() - board_lowest();
        memcpy(&bits, &answer, sizeof bits);
        print_word(bits, ' ');
        print_word(ticks > idle ? ticks - idle : 0, ' ');
        print_word(stack, '\n');
    }
    board_exit();
    return 0;
}
