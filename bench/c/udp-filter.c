// udp-filter LISTEN_PORT TO_PORT LOCATE BUFFER_BYTES [spin]: forwards one stock's messages from a MoldUDP64 feed, renumbered.
// It sleeps in recvmmsg and sends what one batch matched as one packet, or with `spin` busy-polls for one packet at a time.
#include "wanted.h"

static struct batch batch;
static int out;

static void send_packet(void) { send(out, packet, length, 0); }

int main(int argc, char **argv) {
  check(argc == 5 || argc == 6, "usage");
  int in = listen_on(atoi(argv[1]), atoi(argv[4])), spin = argc == 6;
  out = connect_to(SOCK_DGRAM, atoi(argv[2]));
  wanted[atoi(argv[3])] = 1;
  prepare_batch(&batch);
  fputs("ready\n", stderr);
  for (;; flush()) {
    if (spin) {
      ssize_t bytes = recv(in, batch.packets[0], SLOT, MSG_DONTWAIT);
      if (bytes > 0) filter_packet(batch.packets[0], bytes);
    } else {
      int packets = recvmmsg(in, batch.headers, BATCH, MSG_WAITFORONE, NULL);
      for (int i = 0; i < packets; i++) filter_packet(batch.packets[i], batch.headers[i].msg_len);
    }
  }
}
