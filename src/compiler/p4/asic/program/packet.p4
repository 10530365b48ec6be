// ---------------------------------------------------------------- Headers and parser

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<16> ETHERTYPE_VLAN = 0x8100;
const bit<16> ETHERTYPE_OUTER_VLAN = 0x88a8;
const bit<8> PROTOCOL_UDP = 17;
const bit<16> END_OF_SESSION = 0xffff;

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
    bit<3> flags;
    bit<13> fragment_offset;
    bit<8> ttl;
    bit<8> protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

header options_t {
    varbit<320> options;
}

header udp_t {
    bit<16> source_port;
    bit<16> destination_port;
    bit<16> length;
    bit<16> checksum;
}

header mold_t {
    bit<80> session;
    bit<32> sequence_high;
    bit<32> sequence;
    bit<16> count;
}

header block_t {
    bit<16> length;
    bit<8> type_code;
}

struct headers_t {
    ethernet_t ethernet;
    vlan_t outer_vlan;
    vlan_t inner_vlan;
    ipv4_t ipv4;
    options_t options;
    udp_t udp;
    mold_t mold;
    block_t block;
#define DECLARE_SHAPE(name, copy_fields) name##_t name;
    EACH_SHAPE(DECLARE_SHAPE)
}

// All of it starts at 0, which costs a chip no stage, as giving a variable its first value would.
struct metadata_t {
    // The fields of a packet's only message. One that the message lacks stays 0.
    bit<16> locate;
    bit<32> symbol_high;
    bit<32> symbol_low;
    bit<32> price;

    // Set by the tables.
    bit<2> role;
    bit<1> takes_any_address;
    bit<1> is_on_line;
    bit<32> listener;  // Changes when another software switch starts, which knows no locates yet.
    bit<2> symbol_source;
    bit<8> type_class;
    bit<32> low;
    bit<32> high;
    bit<1> wants_outside;

    // The packet's place in its session.
    bit<12> slot;
    bit<32> session;  // A hash of its name.
    bit<32> count;
    bit<32> end;  // The number after the packet's last message.
    bit<32> stamp;  // The session and the listener together.

    // Read from the registers.
    bit<32> owner;
    bit<32> expected;
    bit<32> listed_high;
    bit<32> listed_low;
    bit<32> listed_stamp;
    bit<32> pause_end;
    bit<32> shift;
    bit<32> filtered_end;

    // Differences, each 0 if it would be negative.
    bit<32> missing;
    bit<32> below;
    bit<32> above;
    bit<32> pause_left;
    bit<32> staleness;

    // The decision.
    bit<1> is_numbered;
    bit<1> is_eligible;
    bit<1> is_news;
    bit<1> is_inside;
    bit<1> is_filtered;
    bit<8> event;
}

parser Parse(PARSER_PARAMETERS) {
    state start {
        PARSER_START
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_VLAN: outer_vlan;
            ETHERTYPE_OUTER_VLAN: outer_vlan;
            ETHERTYPE_IPV4: ipv4;
            default: accept;
        }
    }

    state outer_vlan {
        packet.extract(hdr.outer_vlan);
        transition select(hdr.outer_vlan.ether_type) {
            ETHERTYPE_VLAN: inner_vlan;
            ETHERTYPE_IPV4: ipv4;
            default: accept;
        }
    }

    state inner_vlan {
        packet.extract(hdr.inner_vlan);
        transition select(hdr.inner_vlan.ether_type) {
            ETHERTYPE_IPV4: ipv4;
            default: accept;
        }
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.protocol, hdr.ipv4.fragment_offset, hdr.ipv4.header_words) {
            (PROTOCOL_UDP, 0, 5): udp;
            (PROTOCOL_UDP, 0, _): options;
            default: accept;
        }
    }

    state options {
        packet.extract(hdr.options, (bit<32>)(hdr.ipv4.header_words - 5) * 32);
        transition udp;
    }

    state udp {
        packet.extract(hdr.udp);
        packet.extract(hdr.mold);
        meta.count = (bit<32>)hdr.mold.count;
        transition select(hdr.mold.count) {
            1: block;
            default: accept;
        }
    }

    state block {
        packet.extract(hdr.block);
        transition select(hdr.block.type_code) {
#define SELECT_SHAPE(type_code, name) type_code: name;
            EACH_TYPE(SELECT_SHAPE)
            default: accept;
        }
    }

#define PARSE_SHAPE(name, copy_fields) \
    state name {                       \
        packet.extract(hdr.name);      \
        copy_fields                    \
        transition accept;             \
    }
    EACH_SHAPE(PARSE_SHAPE)
}
