// The baseline for `filter`: copies one stock's messages out of a BinaryFILE by looking up each one's locate.
// Usage: filter INPUT OUTPUT SYMBOL LOCATE_OFFSET DIRECTORY_TYPE DIRECTORY_SYMBOL_OFFSET
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { READ_BYTES = 256 * 1024, LONGEST_BLOCK = 2 + 65535, SYMBOL_BYTES = 8 };

static uint8_t input[READ_BYTES + 2 * LONGEST_BLOCK];
static char output_buffer[READ_BYTES];
static uint8_t wanted[65536];

static inline size_t read16(const uint8_t *at) { return (size_t)at[0] << 8 | at[1]; }

int main(int argc, char **argv) {
  if (argc != 7) return 2;
  int in = open(argv[1], O_RDONLY);
  FILE *out = fopen(argv[2], "w");
  if (in < 0 || !out) return perror("open"), 1;
  setvbuf(out, output_buffer, _IOFBF, sizeof output_buffer);
  char symbol[SYMBOL_BYTES + 1];
  snprintf(symbol, sizeof symbol, "%-8s", argv[3]);
  const size_t locate_offset = atoi(argv[4]), symbol_offset = atoi(argv[6]);
  const uint8_t directory_type = atoi(argv[5]);

  size_t kept = 0;
  for (ssize_t count; (count = read(in, input + kept, READ_BYTES)) > 0;) {
    const uint8_t *at = input, *end = input + kept + count;
    for (const uint8_t *next; (next = at + 2 + read16(at)) <= end; at = next) {
      const uint8_t *message = at + 2;
      const size_t locate = read16(message + locate_offset);
      if (__builtin_expect(message[0] == directory_type, 0))
        wanted[locate] = memcmp(message + symbol_offset, symbol, SYMBOL_BYTES) == 0;
      if (__builtin_expect(wanted[locate], 0)) fwrite_unlocked(at, 1, next - at, out);
    }
    kept = end - at;
    memmove(input, at, kept);
  }
  return fclose(out) != 0 || kept != 0;
}
