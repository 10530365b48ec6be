// relay LISTEN_PORT TO_PORT [spin]: passes every packet on untouched. It sleeps in recvmmsg and sends with sendmmsg,
// or with `spin` busy-polls for one packet at a time.
#include "live.h"

static struct batch batch;

int main(int argc, char **argv) {
  check(argc == 3 || argc == 4, "usage");
  int in = listen_on(atoi(argv[1]), 32 << 20), out = connect_to(SOCK_DGRAM, atoi(argv[2]));
  prepare_batch(&batch);
  fputs("ready\n", stderr);
  while (argc == 4) {
    ssize_t length = recv(in, batch.packets[0], SLOT, MSG_DONTWAIT);
    if (length > 0) send(out, batch.packets[0], length, 0);
  }
  for (;;) {
    int count = recvmmsg(in, batch.headers, BATCH, MSG_WAITFORONE, NULL);
    for (int i = 0; i < count; i++) batch.vectors[i].iov_len = batch.headers[i].msg_len;
    if (count > 0) sendmmsg(out, batch.headers, count, 0);
    for (int i = 0; i < count; i++) batch.vectors[i].iov_len = SLOT;
  }
}
