// ping FILE TO_PORT REPLY_PORT COUNT: sends the file's messages one at a time, busy-polls for each to come back
// unchanged, and prints each round trip in nanoseconds.
#include "live.h"

enum { PAUSE_NS = 20000 };

int main(int argc, char **argv) {
  check(argc == 5, "usage");
  size_t size;
  const uint8_t *block = map_file(argv[1], &size), *end = block + size;
  int in = listen_on(atoi(argv[3]), 4 << 20), out = connect_to(SOCK_DGRAM, atoi(argv[2])), count = atoi(argv[4]);
  int64_t *trips = calloc(count, sizeof *trips);
  uint8_t packet[SLOT], reply[SLOT];
  for (int i = 0; i < count; i++) {
    check(block < end, "the file is too short");
    ssize_t length = MOLD_HEADER + 2 + read16(block), got;
    write_header(packet, i + 1, 1);
    memcpy(packet + MOLD_HEADER, block, length - MOLD_HEADER);
    block += length - MOLD_HEADER;
    int64_t start = now_ns(), now;
    send(out, packet, length, 0);
    do {
      got = recv(in, reply, sizeof reply, MSG_DONTWAIT);
      now = now_ns();
      check(now - start < 5000000000LL, "no reply");
    } while (got <= MOLD_HEADER);
    trips[i] = now - start;
    check(got == length && !memcmp(reply + MOLD_SEQUENCE, packet + MOLD_SEQUENCE, length - MOLD_SEQUENCE), "wrong reply");
    // An uneven pause, so that packets do not arrive in step with the other side's polling.
    for (int64_t until = now + PAUSE_NS + rand() % PAUSE_NS; now_ns() < until;) continue;
  }
  for (int i = 0; i < count; i++) printf("%lld\n", (long long)trips[i]);
}
