/* The display of a board with the @CHIP@, as `stbscope wiring` found it.@CAVEAT@ */
#ifndef PANEL_H
#define PANEL_H

#include <stddef.h>
#include <stdint.h>

#define PANEL_RAM_BYTES @RAM_BYTES@
#define PANEL_DIGITS @DIGITS@
/* Room for a character, a point and a colon on each digit, and the end. */
#define PANEL_TEXT_BYTES (3 * PANEL_DIGITS + 1)

/* A pattern has a bit for each segment: a to g from bit 0, and then these. */
#define PANEL_SEGMENTS 9
#define PANEL_GLYPH 0x7F
#define PANEL_POINT 0x80
#define PANEL_COLON 0x100

/* Each digit from left to right, and each of its segments. A mask of 0 is not fitted. */
static const struct { uint8_t address, mask; } panel_leds[PANEL_DIGITS][PANEL_SEGMENTS] = {
@LEDS@
};

/* The first entry that fits is taken, in either direction. */
static const struct { char character; uint8_t pattern; } panel_font[] = {
@FONT@
};

/* The pattern of a character, or 0 if it has none. */
static inline unsigned panel_pattern(char character)
{
    size_t at;
    for (at = 0; at < sizeof panel_font / sizeof panel_font[0]; at++)
        if (panel_font[at].character == character)
            return panel_font[at].pattern;
    return 0;
}

/* Puts a pattern on one digit, and leaves the rest of the RAM alone. */
static inline void panel_put(uint8_t ram[PANEL_RAM_BYTES], size_t digit, unsigned pattern)
{
    size_t segment;
    for (segment = 0; segment < PANEL_SEGMENTS; segment++) {
        uint8_t *byte = &ram[panel_leds[digit][segment].address];
        uint8_t mask = panel_leds[digit][segment].mask;
        *byte = (uint8_t)((pattern >> segment & 1) ? *byte | mask : *byte & ~mask);
    }
}

/* What the RAM reads as. A pattern that is not in the font gives a question mark. */
static inline void panel_text(const uint8_t ram[PANEL_RAM_BYTES], char text[PANEL_TEXT_BYTES])
{
    size_t digit, segment, at;
    for (digit = 0; digit < PANEL_DIGITS; digit++) {
        unsigned pattern = 0;
        for (segment = 0; segment < PANEL_SEGMENTS; segment++)
            if (ram[panel_leds[digit][segment].address] & panel_leds[digit][segment].mask)
                pattern |= 1u << segment;
        *text = '?';
        for (at = sizeof panel_font / sizeof panel_font[0]; at-- > 0;)
            if (panel_font[at].pattern == (pattern & PANEL_GLYPH))
                *text = panel_font[at].character;
        text++;
        if (pattern & PANEL_POINT)
            *text++ = '.';
        if (pattern & PANEL_COLON)
            *text++ = ':';
    }
    *text = '\0';
}

#endif
