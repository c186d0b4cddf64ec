// Runs an ELF file on a simulated ATmega328P whose UART is an inherited descriptor.
// Usage: avr_board FIRMWARE.elf DESCRIPTOR. Each change of a pin is printed, as in "B3 1".

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, BYTE_CYCLES = 1400, QUIET_CYCLES = CLOCK_HZ / 100 };

static avr_t *avr;
static int wire, uart_full;
static avr_cycle_count_t active_at;

static void on_uart_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  unsigned char byte = value;
  fflush(stdout);  // the pins are on record before the reply that vouches for them
  if (write(wire, &byte, 1) != 1) exit(1);
  active_at = avr->cycle;
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *full) { uart_full = full != NULL; }

static void on_pin(avr_irq_t *irq, uint32_t value, void *name) {
  printf("%s %u\n", (char *)name, value & 1);
  active_at = avr->cycle;
}

static avr_irq_t *uart(int which) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which); }

static void connect_peripherals(void) {
  static char names[3][8][3];
  uint32_t flags = 0;  // no echo to the console, and no sleeping
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_uart_byte, NULL);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, NULL);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, &uart_full);
  for (int port = 0; port < 3; port++) {
    for (int bit = 0; bit < 8; bit++) {
      char *name = names[port][bit];
      name[0] = 'B' + port;
      name[1] = '0' + bit;
      avr_irq_t *pin = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(name[0]), bit);
      avr_irq_register_notify(pin, on_pin, name);
    }
  }
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  if (count != 3 || elf_read_firmware(arguments[1], &firmware)) return 2;
  wire = atoi(arguments[2]);
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = CLOCK_HZ;
  avr_load_firmware(avr, &firmware);
  connect_peripherals();
  for (;;) {
    for (avr_cycle_count_t until = avr->cycle + BYTE_CYCLES; avr->cycle < until;) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 1;
    }
    // Simulated time stands still while the sketch has nothing to do.
    int quiet = avr->cycle - active_at > QUIET_CYCLES;
    struct pollfd input = {wire, POLLIN, 0};
    if (uart_full || avr->cycle < QUIET_CYCLES || poll(&input, 1, quiet ? -1 : 0) < 1) continue;
    unsigned char byte;
    if (read(wire, &byte, 1) != 1) return 0;
    avr_raise_irq(uart(UART_IRQ_INPUT), byte);
    active_at = avr->cycle;
  }
}
