// expect FILE LOCATE MESSAGES: prints what a filter for one stock must pass on of what `load … one` sends.
#include "live.h"

int main(int argc, char **argv) {
  check(argc == 4, "usage");
  size_t size;
  const uint8_t *first = map_file(argv[1], &size), *block = first;
  unsigned locate = atoi(argv[2]);
  struct tally tally = {0, 0};
  for (long long left = atoll(argv[3]); left > 0; left--) {
    if (read16(block + 3) == locate) tally_message(&tally, block + 2, PADDED);
    if ((block += 2 + read16(block)) >= first + size) block = first;
  }
  print_tally(&tally);
}
