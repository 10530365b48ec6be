// The work of the C filters: picks one stock's messages from MoldUDP64 packets, and packs them anew.
#include "live.h"

static uint8_t wanted[65536], packet[MTU];
static unsigned length = MOLD_HEADER, count;
static uint64_t sequence = 1;

// Each filter sends `packet` in its own way.
static void send_packet(void);

static inline void flush(void) {
  if (count == 0) return;
  write_header(packet, sequence, count);
  send_packet();
  sequence += count;
  count = 0;
  length = MOLD_HEADER;
}

static inline void filter_packet(const uint8_t *start, unsigned bytes) {
  const uint8_t *block = start + MOLD_HEADER, *end = start + bytes;
  for (unsigned size; block + 5 <= end && block + (size = 2 + read16(block)) <= end; block += size) {
    if (!wanted[read16(block + 3)]) continue;
    if (length + size > MTU) flush();
    memcpy(packet + length, block, size);
    length += size;
    count++;
  }
}
