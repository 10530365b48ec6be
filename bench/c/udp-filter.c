// udp-filter LISTEN_PORT TO_PORT LOCATE BUFFER_BYTES: forwards one stock's messages from a MoldUDP64 feed, renumbered.
// It receives with recvmmsg, and sends what one batch matched as one packet.
#include "live.h"

static struct batch batch;
static uint8_t wanted[65536], packet[MTU];
static unsigned length = MOLD_HEADER, count;
static uint64_t sequence = 1;

static void flush(int out) {
  if (count == 0) return;
  write_header(packet, sequence, count);
  send(out, packet, length, 0);
  sequence += count;
  count = 0;
  length = MOLD_HEADER;
}

int main(int argc, char **argv) {
  check(argc == 5, "usage");
  int in = listen_on(atoi(argv[1]), atoi(argv[4])), out = connect_to(SOCK_DGRAM, atoi(argv[2]));
  wanted[atoi(argv[3])] = 1;
  prepare_batch(&batch);
  fputs("ready\n", stderr);
  for (;;) {
    int packets = recvmmsg(in, batch.headers, BATCH, MSG_WAITFORONE, NULL);
    for (int i = 0; i < packets; i++) {
      const uint8_t *block = batch.packets[i] + MOLD_HEADER, *end = batch.packets[i] + batch.headers[i].msg_len;
      for (unsigned size; block + 5 <= end && block + (size = 2 + read16(block)) <= end; block += size) {
        if (!wanted[read16(block + 3)]) continue;
        if (length + size > MTU) flush(out);
        memcpy(packet + length, block, size);
        length += size;
        count++;
      }
    }
    flush(out);
  }
}
