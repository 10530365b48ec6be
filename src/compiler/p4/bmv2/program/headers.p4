// ---------------------------------------------------------------- Headers, metadata and shared state

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<16> ETHERTYPE_VLAN = 0x8100;
const bit<16> ETHERTYPE_OUTER_VLAN = 0x88a8;
const bit<8> PROTOCOL_UDP = 17;
const bit<16> ETHERNET_BYTES = 14;
const bit<16> IPV4_BYTES = 20;
const bit<16> UDP_BYTES = 8;
const bit<16> MOLD_BYTES = 20;
const bit<16> PREFIX_BYTES = 2;
#if SEQUENCED
const bit<16> END_OF_SESSION = 0xffff;
#endif

// A packet passes through ingress once to be checked, at least once for each message, and once to be sent.
const bit<2> CHECK = 0;
const bit<2> MATCH = 1;
const bit<2> SEND = 2;
const bit<8> KEPT = 1;

header ethernet_t {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

header vlan_t {
    bit<16> tag;
    bit<16> ether_type;
}

header ipv4_t {
    bit<4> version;
    bit<4> header_words;
    bit<8> traffic_class;
    bit<16> total_length;
    bit<16> identification;
    bit<2> flags;
    bit<14> fragment;  // The "more fragments" flag and the offset.
    bit<8> ttl;
    bit<8> protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

header udp_t {
    bit<16> source_port;
    bit<16> destination_port;
    bit<16> length;
    bit<16> checksum;
}

header mold_t {
    bit<80> session;
    bit<64> sequence;
    bit<16> count;
}

header prefix_t {
    bit<16> length;
}

header block_t {
#if SEQUENCED
    bit<16> length;
#endif
    varbit<524280> message;
}

struct headers_t {
    ethernet_t ethernet;
    vlan_t vlan;
    ipv4_t ipv4;
    udp_t udp;
    mold_t mold;
    prefix_t prefix;
    block_t[MAX_MESSAGES] blocks;
#define DECLARE_LAYOUT(name, type_code, bytes) name##_t name;
    EACH_LAYOUT(DECLARE_LAYOUT)
}

typedef bit<32> state_t;  // A node or a leaf of a decision diagram. 0 is none.
typedef bit<PORT_BITS> ports_t;
typedef bit<MAX_AGGREGATES> aggregates_t;
typedef bit<MAX_UPDATES> updates_t;

struct metadata_t {
    // The packet. Fields marked KEPT outlast a resubmit.
    @field_list(KEPT) bit<2> phase;
    @field_list(KEPT) bit<1> bank;  // Which half of `roots` and `updates` is in force.
    @field_list(KEPT) bit<16> diagram_count;
    @field_list(KEPT) bit<32> epoch;  // Counts the feed's sessions. State from another epoch reads as empty.
    @field_list(KEPT) bit<16> first_new;  // The messages before this one are duplicates.
    @field_list(KEPT) bit<16> index;
    @field_list(KEPT) bit<32> offset_bits;
#define DECLARE_RESULT(i) @field_list(KEPT) ports_t result_##i;
    EACH_MESSAGE(DECLARE_RESULT)

    // The message being matched.
    @field_list(KEPT) bit<64> serial;  // Counts messages from 1. It is 0 between two of them.
    @field_list(KEPT) bit<16> diagram;
    @field_list(KEPT) state_t state;
    @field_list(KEPT) ports_t ports;
    @field_list(KEPT) aggregates_t reached_aggregates;
    @field_list(KEPT) aggregates_t due_aggregates;
    @field_list(KEPT) updates_t due_updates;
    @field_list(KEPT) bit<32> probes;

    // This pass.
    bit<16> message_count;
    bit<16> blocks_left;
    bit<32> blocks_bytes;
    bit<16> length;
    bit<16> min_length;
    bit<8> type_code;
    bool known_type;
    bit<32> packet_number;
}

// What rules can test, by number. A value counts only while it is stamped with the serial of the message at hand.
register<bit<128>>(ONE + 1) field_values;  // serial, value
register<bit<448>>(MAX_AGGREGATES) aggregate_values;  // serial, denominator, numerator
#define SET_FIELD(field, value) field_values.write(field, meta.serial ++ (bit<64>)(value))

register<bit<128>>(MAX_VARIABLES) variable_stamps;  // epoch, instance, period
register<bit<256>>(MAX_VARIABLES) variable_values;
register<bit<64>>(1) now;  // In ns: the largest time in any message so far, or else the packet's arrival.

// There is no division, so time / duration is time * ceil(2^128 / duration) >> 128, which is exact for 64 bits.
typedef bit<136> reciprocal_t;
#define PERIOD(time, reciprocal) ((bit<64>)(((bit<200>)(time) * (bit<200>)(reciprocal)) >> 128))

// Counts for the operator.
register<bit<64>>(1) messages;  // It also gives each message its serial, so never reset it.
register<bit<64>>(1) malformed;
#if SEQUENCED
register<bit<64>>(1) duplicates;
register<bit<64>>(1) lost;
#endif
register<bit<64>>(1) bad_packets;
register<bit<64>>(1) oversized_packets;
register<bit<64>>(1) stray_packets;
register<bit<64>>(1) queue_drops;
register<bit<64>>(1) symbol_overflows;
register<bit<64>>(1) missing_entries;

// P4Runtime servers need not read registers, so counters stand beside them. A counter can only add one at a time.
counter(EVENT_KINDS, CounterType.packets) events;
counter(PORT_BITS, CounterType.packets) port_packets;
counter(PORT_BITS, CounterType.packets) port_messages;
// A controller waits until the second has caught up with the first, to know that older packets have left ingress.
counter(1, CounterType.packets) packets_received;
counter(1, CounterType.packets) packets_finished;

#define COUNT(event, total, amount) {           \
        bit<64> added = (bit<64>)(amount);      \
        bit<64> so_far;                         \
        total.read(so_far, 0);                  \
        total.write(0, so_far + added);         \
        if (added != 0) events.count(event);    \
    }
