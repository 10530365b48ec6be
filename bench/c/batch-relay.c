// batch-relay LISTEN_PORT TO_PORT: passes every packet on untouched, with recvmmsg and sendmmsg.
#include "live.h"

static struct batch batch;

int main(int argc, char **argv) {
  check(argc == 3, "usage");
  int in = listen_on(atoi(argv[1]), 32 << 20), out = connect_to(SOCK_DGRAM, atoi(argv[2]));
  prepare_batch(&batch);
  fputs("ready\n", stderr);
  for (;;) {
    int count = recvmmsg(in, batch.headers, BATCH, MSG_WAITFORONE, NULL);
    for (int i = 0; i < count; i++) batch.vectors[i].iov_len = batch.headers[i].msg_len;
    if (count > 0) sendmmsg(out, batch.headers, count, 0);
    for (int i = 0; i < count; i++) batch.vectors[i].iov_len = SLOT;
  }
}
