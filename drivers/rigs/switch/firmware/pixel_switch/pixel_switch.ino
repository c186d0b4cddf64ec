// Drives a pixel antenna's RF switches from an Arduino Uno or Nano, for fluidhil's switch rig.
// It speaks the OpenSourceRIS serial protocol. The wiring is in docs/reference/rigs.md.

#include <Arduino.h>

// 0 drives the pins in ELEMENT_PINS. 1 to 32 drives a chain of that many 74HC595s.
#ifndef SHIFT_REGISTERS
#define SHIFT_REGISTERS 0
#endif

// Recorded with each run, to tell boards apart. 0 to 999.
const unsigned SERIAL_NUMBER = 1;

const unsigned PATTERN_BYTES = 32;
const unsigned SET_LENGTH = 3 + 2 * PATTERN_BYTES;  // "!0x" and the digits

uint8_t pattern[PATTERN_BYTES];  // element 1 is the top bit of the first byte
char line[SET_LENGTH + 1];
unsigned lineLength = 0;
bool lineSpoilt = false;

// Elements are counted from 0 here.
bool isOn(unsigned element) { return pattern[element / 8] & (0x80 >> element % 8); }

#if SHIFT_REGISTERS

const uint8_t ENABLE_PIN = 9, LATCH_PIN = 10, DATA_PIN = 11, CLOCK_PIN = 12;
const unsigned ELEMENTS = 8 * SHIFT_REGISTERS;

void pulse(uint8_t pin) {
  digitalWrite(pin, HIGH);
  digitalWrite(pin, LOW);
}

void prepareOutputs() {
  digitalWrite(ENABLE_PIN, HIGH);  // the registers power up with random contents
  pinMode(ENABLE_PIN, OUTPUT);
  pinMode(LATCH_PIN, OUTPUT);
  pinMode(DATA_PIN, OUTPUT);
  pinMode(CLOCK_PIN, OUTPUT);
}

void latchOutputs() {
  for (unsigned element = ELEMENTS; element-- > 0;) {  // the farthest goes first
    digitalWrite(DATA_PIN, isOn(element));
    pulse(CLOCK_PIN);
  }
  pulse(LATCH_PIN);
  digitalWrite(ENABLE_PIN, LOW);
}

#else

// Pins 0 and 1 carry the serial link, and the bootloader blinks pin 13.
const uint8_t ELEMENT_PINS[] = {2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, A0, A1, A2, A3, A4, A5};
const unsigned ELEMENTS = sizeof ELEMENT_PINS;

void prepareOutputs() {
  for (uint8_t pin : ELEMENT_PINS) pinMode(pin, OUTPUT);
}

void latchOutputs() {
  // Off before on, so that two throws of one switch are never selected together.
  for (unsigned element = 0; element < ELEMENTS; element++) {
    if (!isOn(element)) digitalWrite(ELEMENT_PINS[element], LOW);
  }
  for (unsigned element = 0; element < ELEMENTS; element++) {
    if (isOn(element)) digitalWrite(ELEMENT_PINS[element], HIGH);
  }
}

#endif

static_assert(ELEMENTS <= 8 * PATTERN_BYTES, "A pattern has 256 elements at most.");

uint8_t digitValue(char digit) { return digit <= '9' ? digit - '0' : digit - 'A' + 10; }

void setPattern(const char *digits) {
  for (unsigned index = 0; index < 2 * PATTERN_BYTES; index++) {
    if (!isxdigit(digits[index])) return;
  }
  for (unsigned index = 0; index < PATTERN_BYTES; index++) {
    pattern[index] = digitValue(digits[2 * index]) << 4 | digitValue(digits[2 * index + 1]);
  }
  // Elements with no output read back as off, so the host notices a table that does not fit.
  for (unsigned element = ELEMENTS; element < 8 * PATTERN_BYTES; element++) {
    pattern[element / 8] &= ~(0x80 >> element % 8);
  }
  latchOutputs();
  Serial.print(F("#OK\n"));
}

void printPattern() {
  Serial.print(F("#0X"));
  for (uint8_t value : pattern) {
    Serial.print(value >> 4, HEX);
    Serial.print(value & 0x0F, HEX);
  }
  Serial.print('\n');
}

void printSerialNumber() {
  char text[16];
  snprintf(text, sizeof text, "#SerNo: %3u\n", SERIAL_NUMBER);
  Serial.print(text);
}

void restart() {
  memset(pattern, 0, sizeof pattern);
  latchOutputs();
  Serial.print(F("\nfluidhil pixel switch\nElements: "));
  Serial.print(ELEMENTS);
  Serial.print(F("\n\n#READY!\n"));
}

// The protocol refuses by silence.
void obey() {
  if (lineLength == SET_LENGTH && strncmp(line, "!0X", 3) == 0) setPattern(line + 3);
  else if (strcmp(line, "?PATTERN") == 0) printPattern();
  else if (strcmp(line, "?SERIALNO") == 0) printSerialNumber();
  else if (strcmp(line, "!RESET") == 0) restart();
}

void setup() {
  prepareOutputs();
  Serial.begin(115200);
  restart();
}

void loop() {
  const int received = Serial.read();
  if (received < 0) return;
  if (received == '\n') {
    line[lineLength] = '\0';
    if (!lineSpoilt) obey();
    lineLength = 0;
    lineSpoilt = false;
  } else if (received == '\0' || lineLength == SET_LENGTH) {
    lineSpoilt = true;
  } else {
    line[lineLength++] = toupper(received);
  }
}
