# `make gate` passes. `make gate DEFINES=-DNO_CLOCK_DELAY` leaves out one delay, and fails.
STBSCOPE ?= stbscope
SIMAVR_HEADERS ?= /usr/include/simavr/avr

CFLAGS = -mmcu=atmega328p -DF_CPU=16000000 -Os -Wall -Werror -I$(SIMAVR_HEADERS)
# What simavr is told lies in a section of its own, outside the flash.
LDFLAGS = -Wl,--undefined=_mmcu,--section-start=.mmcu=0x910000

gate: bus.vcd
	$(STBSCOPE) check

bus.vcd: firmware.elf
	simavr $<

# Always built, since DEFINES may have changed.
.PHONY: gate firmware.elf
firmware.elf: firmware.c
	avr-gcc $(CFLAGS) $(DEFINES) $(LDFLAGS) -o $@ $<
