// load [OPTIONS] FILE TO_PORT one|full RATE MESSAGES SINK_PORT...: sends the file's messages, over and over, as MoldUDP64
// at RATE messages a second, reads the sinks meanwhile, and prints what each got.
//   -b N     N messages of this session were sent before
//   -q MS    stop once the sinks have been quiet for this long
//   -e N     or once the first sink has N messages
//   -u PORT  hold a port open, and never read it
// With `one`, each packet holds one message padded to 50 bytes, so that UDP_SEGMENT can outrun the receiver.
#include "live.h"

enum { ONE = MOLD_HEADER + 2 + PADDED, RUN = 64, FULL_PACKETS = 16, MAX_SINKS = 64 };

static const uint8_t *first, *block, *end;
static uint64_t sent_before, sent, total;
static struct times times;
static struct batch incoming, outgoing;
static struct tally tallies[MAX_SINKS];
static int sinks[MAX_SINKS], sink_count;

static const uint8_t *next_block(void) {
  const uint8_t *taken = block;
  block += 2 + read16(block);
  if (block >= end) block = first;
  return taken;
}

static void send_ones(int out) {
  static uint8_t run[RUN][ONE];
  int count = 0;
  for (; count < RUN && sent < total; count++) {
    const uint8_t *taken = next_block();
    write_header(run[count], sent_before + ++sent, 1);
    write16(run[count] + MOLD_HEADER, PADDED);
    memcpy(run[count] + MOLD_HEADER + 2, taken + 2, read16(taken));
  }
  int64_t start = now_ns();
  send(out, run, count * ONE, 0);
  times.sending_ns += now_ns() - start;
}

static void send_full(int out) {
  int packets = 0;
  for (; packets < FULL_PACKETS && sent < total; packets++) {
    uint8_t *packet = outgoing.packets[packets];
    unsigned length = MOLD_HEADER, count = 0;
    for (unsigned size; sent + count < total && length + (size = 2 + read16(block)) <= MTU; length += size, count++)
      memcpy(packet + length, next_block(), size);
    write_header(packet, sent_before + sent + 1, count);
    outgoing.vectors[packets].iov_len = length;
    sent += count;
  }
  int64_t start = now_ns();
  sendmmsg(out, outgoing.headers, packets, 0);
  times.sending_ns += now_ns() - start;
}

static int read_sink(int sink) {
  int packets = recvmmsg(sinks[sink], incoming.headers, BATCH, MSG_DONTWAIT, NULL), messages = 0;
  for (int i = 0; i < packets; i++) {
    const uint8_t *at = incoming.packets[i] + MOLD_HEADER, *stop = incoming.packets[i] + incoming.headers[i].msg_len;
    for (; at < stop; at += 2 + read16(at), messages++) tally_message(&tallies[sink], at + 2, read16(at));
  }
  return messages;
}

int main(int argc, char **argv) {
  int64_t quiet_ns = 300000000;
  uint64_t expected = UINT64_MAX;
  for (int option; (option = getopt(argc, argv, "b:e:q:u:")) != -1;) {
    if (option == 'b') sent_before = atoll(optarg);
    if (option == 'u') listen_on(atoi(optarg), 4096);
    if (option == 'e') expected = atoll(optarg);
    if (option == 'q') quiet_ns = atoll(optarg) * 1000000;
  }
  argc -= optind - 1;
  argv += optind - 1;
  check(argc >= 7 && argc - 6 <= MAX_SINKS, "usage");
  size_t size;
  block = first = map_file(argv[1], &size);
  end = first + size;
  int out = connect_to(SOCK_DGRAM, atoi(argv[2])), one = !strcmp(argv[3], "one"), segment = ONE, turn = 0;
  double gap_ns = 1e9 / atof(argv[4]);
  total = atoll(argv[5]);
  for (; sink_count < argc - 6; sink_count++) sinks[sink_count] = listen_on(atoi(argv[6 + sink_count]), 32 << 20);
  if (one) check(setsockopt(out, SOL_UDP, UDP_SEGMENT, &segment, sizeof segment) == 0, "UDP_SEGMENT");
  prepare_batch(&incoming);
  prepare_batch(&outgoing);

  int64_t start = now_ns();
  while (sent < total) {
    int due = now_ns() - start >= sent * gap_ns;
    if (due) (one ? send_ones : send_full)(out);
    if (!due || !one || sent % (RUN * 32) == 0) read_sink(turn++ % sink_count);
  }
  int64_t finish = now_ns(), heard = finish;
  while (now_ns() - heard < quiet_ns && tallies[0].messages < expected)
    if (read_sink(turn++ % sink_count) > 0) heard = now_ns();
  times.load_ns = finish - start;
  times.drain_ns = heard - finish;
  print_outcome(times, tallies, sink_count);
}
