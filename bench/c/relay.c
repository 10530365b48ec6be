// relay LISTEN_PORT TO_PORT: busy-polls, and passes every packet on untouched.
#include "live.h"

int main(int argc, char **argv) {
  check(argc == 3, "usage");
  int in = listen_on(atoi(argv[1]), 4 << 20), out = connect_to(SOCK_DGRAM, atoi(argv[2]));
  uint8_t packet[SLOT];
  fputs("ready\n", stderr);
  for (;;) {
    ssize_t length = recv(in, packet, sizeof packet, MSG_DONTWAIT);
    if (length > 0) send(out, packet, length, 0);
  }
}
