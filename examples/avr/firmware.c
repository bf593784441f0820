/* A countdown on an ET6202, for an ATmega328P at 16 MHz. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdint.h>
#include <util/delay.h>

/* These tell simavr what to run and which pins to dump. They take no flash. */
#include <avr_mcu_section.h>
AVR_MCU(F_CPU, "atmega328p");
AVR_MCU_VCD_FILE("bus.vcd", 1000);
AVR_MCU_VCD_PORT_PIN('B', PB0, "STB");
AVR_MCU_VCD_PORT_PIN('B', PB1, "CLK");
AVR_MCU_VCD_PORT_PIN('B', PB2, "DIO");

enum { STB = 1 << PB0, CLK = 1 << PB1, DIO = 1 << PB2 };
enum { SEVEN_GRIDS = 0x03, WRITE_BURST = 0x40, ADDRESS_0 = 0xC0, DISPLAY_ON = 0x8C };
enum { GRIDS = 7, DIGITS = 4, POINT = 0x80 };

static const uint8_t font[10] = {0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F};

static void send(uint8_t byte)
{
    for (uint8_t bit = 0; bit < 8; bit++, byte >>= 1) {
        if (byte & 1)
            PORTB |= DIO;
        else
            PORTB &= ~DIO;
        PORTB &= ~CLK;
#ifndef NO_CLOCK_DELAY
        _delay_us(0.5);
#endif
        PORTB |= CLK;
        _delay_us(0.5);
    }
}

static void begin_frame(uint8_t command)
{
    PORTB &= ~STB;
    send(command);
}

static void end_frame(void)
{
    _delay_us(1);
    PORTB |= STB;
    _delay_us(1.5);
}

static void command(uint8_t byte)
{
    begin_frame(byte);
    end_frame();
}

/* Shows hundredths, such as 1234 for "12.34". */
static void show(uint16_t number)
{
    uint8_t glyphs[GRIDS] = {0};
    for (int8_t digit = DIGITS - 1; digit >= 0; digit--, number /= 10)
        glyphs[digit] = font[number % 10];
    glyphs[1] |= POINT;

    command(WRITE_BURST);
    begin_frame(ADDRESS_0);
    for (uint8_t grid = 0; grid < GRIDS; grid++) {
        send(glyphs[grid]);
        send(0);
    }
    end_frame();
    command(DISPLAY_ON);
}

int main(void)
{
    PORTB = STB | CLK | DIO;
    DDRB = STB | CLK | DIO;
    _delay_ms(1);
    command(SEVEN_GRIDS);
    for (uint16_t left = 1237; left >= 1234; left--) {
        show(left);
        _delay_ms(10);
    }
    /* simavr ends when the chip sleeps with its interrupts off. */
    cli();
    sleep_mode();
}
