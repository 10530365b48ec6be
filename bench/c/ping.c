// ping FILE TO_PORT REPLY_PORT LOCATE TRIPS: sends the file's messages in order, over and over, a few to a packet. A message
// of that stock ends its packet. It then busy-polls for that one alone to come back, and prints the round trip in nanoseconds.
#include "live.h"

enum { PACK = 8, PAUSE_NS = 2000 };

// An uneven pause, so that packets do not arrive in step with the other side's polling.
static void pause_briefly(void) {
  for (int64_t until = now_ns() + PAUSE_NS + rand() % PAUSE_NS; now_ns() < until;) continue;
}

int main(int argc, char **argv) {
  check(argc == 6, "usage");
  size_t size;
  const uint8_t *first = map_file(argv[1], &size), *block = first, *last;
  int in = listen_on(atoi(argv[3]), 4 << 20), out = connect_to(SOCK_DGRAM, atoi(argv[2])), count = atoi(argv[5]);
  unsigned locate = atoi(argv[4]);
  int64_t *trips = calloc(count, sizeof *trips);
  uint8_t packet[SLOT], reply[SLOT];
  uint64_t sequence = 1;
  for (int trip = 0; trip < count;) {
    unsigned length = MOLD_HEADER, messages = 0, bytes;
    do {
      bytes = 2 + read16(last = block);
      memcpy(packet + length, last, bytes);
      length += bytes;
      if ((block += bytes) >= first + size) block = first;
    } while (++messages < PACK && read16(last + 3) != locate);
    write_header(packet, sequence, messages);
    sequence += messages;
    pause_briefly();
    int64_t start = now_ns(), now;
    send(out, packet, length, 0);
    if (read16(last + 3) != locate) continue;
    ssize_t got;
    do {
      got = recv(in, reply, sizeof reply, MSG_DONTWAIT);
      now = now_ns();
      check(now - start < 5000000000LL, "no reply");
    } while (got <= MOLD_HEADER);
    trips[trip++] = now - start;
    check(got == MOLD_HEADER + bytes && read_sequence(reply) == (uint64_t)trip && !memcmp(reply + MOLD_HEADER, last, bytes), "wrong reply");
  }
  for (int i = 0; i < count; i++) printf("%lld\n", (long long)trips[i]);
}
