// fabric-load HEADER_FILE BEFORE_PORT RELAY_PORT AFTER_PORT ping|flood COUNT: plays the two neighbours of a relay, and
// checks that every packet comes through in order. `ping` prints each round trip in nanoseconds, `flood` packets a second.
#include "live.h"

enum { KIND = 3, HEARTBEAT = 2, PREAMBLE = 8, BEAT_BYTES = 24, NUMBER = 20, PAYLOAD = 58, PAUSE_NS = 20000, BEAT_NS = 4000000 };
// The length changes after each short run, so that no relay can send with UDP_SEGMENT, which only loopback gets.
enum { RUN = 6, IN_FLIGHT = 2048 };

static const uint8_t *header;
static size_t header_bytes;
static int before, after;
static uint32_t sent, arrived;
static struct sockaddr_in relay;
static struct batch incoming;
static int64_t beat_ns, heard_ns;

static void send_run(int count) {
  static uint8_t run[RUN * SLOT];
  size_t length = header_bytes + PAYLOAD + sent / RUN % 2;
  for (int i = 0; i < count; i++) {
    uint32_t number = htonl(++sent);
    memcpy(run + i * length, header, header_bytes);
    memcpy(run + i * length + NUMBER, &number, 4);
  }
  struct { struct cmsghdr head; uint16_t segment; } control = {{CMSG_LEN(2), SOL_UDP, UDP_SEGMENT}, length};
  struct iovec vector = {run, count * length};
  struct msghdr message = {&relay, sizeof relay, &vector, 1, &control, count > 1 ? sizeof control : 0, 0};
  check(sendmsg(before, &message, 0) > 0, "sendmsg");
}

static void take(const uint8_t *packet, ssize_t length) {
  if (length <= 0 || packet[KIND] == HEARTBEAT) return;
  check((read16(packet + NUMBER) << 16 | read16(packet + NUMBER + 2)) == ++arrived, "a packet was lost");
  heard_ns = now_ns();
}

static void keep_alive(void) {
  int64_t now = now_ns();
  check(now - heard_ns < 5000000000LL, "no reply");
  if (now < beat_ns) return;
  uint8_t beat[BEAT_BYTES] = {0};
  memcpy(beat, header, PREAMBLE);
  beat[KIND] = HEARTBEAT;
  sendto(after, beat, BEAT_BYTES, 0, (struct sockaddr *)&relay, sizeof relay);
  beat_ns = now + BEAT_NS;
}

static void ping(uint32_t count) {
  int64_t *trips = calloc(count, sizeof *trips);
  for (uint32_t i = 0; i < count; i++) {
    int64_t start = now_ns();
    for (send_run(1); arrived < sent; check(now_ns() - start < 5000000000LL, "no reply"))
      take(incoming.packets[0], recv(after, incoming.packets[0], SLOT, MSG_DONTWAIT));
    trips[i] = heard_ns - start;
    keep_alive();
    for (int64_t until = now_ns() + PAUSE_NS + rand() % PAUSE_NS; now_ns() < until;) continue;
  }
  for (uint32_t i = 0; i < count; i++) printf("%lld\n", (long long)trips[i]);
}

static void flood_until(uint32_t count) {
  while (arrived < count) {
    while (sent < count && sent - arrived < IN_FLIGHT) send_run(RUN);
    int packets = recvmmsg(after, incoming.headers, BATCH, MSG_DONTWAIT, NULL);
    for (int i = 0; i < packets; i++) take(incoming.packets[i], incoming.headers[i].msg_len);
    keep_alive();
  }
}

// The first half is not timed, so that the rate is that of a relay which has been running for a while.
static void flood(uint32_t count) {
  flood_until(count);
  uint32_t first = arrived;
  int64_t start = now_ns();
  flood_until(2 * count);
  printf("%f\n", (arrived - first) * 1e9 / (now_ns() - start));
}

int main(int argc, char **argv) {
  check(argc == 7, "usage");
  header = map_file(argv[1], &header_bytes);
  before = listen_on(atoi(argv[2]), 1 << 20);
  relay = address_in("PEER_ADDRESS", atoi(argv[3]));
  after = listen_on(atoi(argv[4]), 32 << 20);
  prepare_batch(&incoming);
  heard_ns = now_ns();
  keep_alive();
  (strcmp(argv[5], "ping") ? flood : ping)(atoi(argv[6]));
}
