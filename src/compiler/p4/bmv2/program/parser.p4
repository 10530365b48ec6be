// ---------------------------------------------------------------- Parser

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_VLAN: vlan;
            ETHERTYPE_OUTER_VLAN: vlan;
            ETHERTYPE_IPV4: ipv4;
            default: accept;
        }
    }

    state vlan {
        packet.extract(hdr.vlan);
        transition select(hdr.vlan.ether_type) {
            ETHERTYPE_VLAN: vlan;
            ETHERTYPE_IPV4: ipv4;
            default: accept;
        }
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        packet.advance((bit<32>)(hdr.ipv4.header_words - 5) << 5);
        transition select(hdr.ipv4.protocol) {
            PROTOCOL_UDP: udp;
            default: accept;
        }
    }

    state udp {
        packet.extract(hdr.udp);
#if SEQUENCED
        packet.extract(hdr.mold);
        transition select(hdr.mold.count) {
            END_OF_SESSION: accept;
            default: payload;
        }
    }

    state payload {
        meta.message_count = hdr.mold.count;
        meta.blocks_left = hdr.mold.count;
        transition select(meta.phase) {
            MATCH: one_message;
            default: all_messages;
        }
    }

    state all_messages {
        transition select(meta.blocks_left) {
            0: accept;
            default: block;
        }
    }

    state block {
        meta.length = packet.lookahead<bit<16>>();
        packet.extract(hdr.blocks.next, (bit<32>)meta.length << 3);
        meta.blocks_bytes = meta.blocks_bytes + (bit<32>)PREFIX_BYTES + (bit<32>)meta.length;
        meta.blocks_left = meta.blocks_left - 1;
        transition all_messages;
    }

    state one_message {
        packet.advance(meta.offset_bits);
        packet.extract(hdr.prefix);
        meta.length = hdr.prefix.length;
#else
        meta.message_count = 1;
        meta.length = hdr.udp.length - UDP_BYTES;
        transition select(meta.phase) {
            MATCH: one_message;
            default: all_messages;
        }
    }

    state all_messages {
        packet.extract(hdr.blocks[0], (bit<32>)meta.length << 3);
        transition accept;
    }

    state one_message {
#endif
        // A short message may end the parse with an error. Ingress knows it by its length.
#ifdef TYPE_END_BITS
        meta.min_length = TYPE_END_BITS / 8;
        meta.type_code = (bit<8>)packet.lookahead<bit<TYPE_END_BITS>>();
#endif
        transition select(meta.type_code) {
#define SELECT_LAYOUT(name, type_code, bytes) type_code: name;
            EACH_LAYOUT(SELECT_LAYOUT)
            default: accept;
        }
    }

#define PARSE_LAYOUT(name, type_code, bytes) \
    state name {                             \
        meta.known_type = true;              \
        meta.min_length = bytes;           \
        packet.extract(hdr.name);            \
        transition accept;                   \
    }
    EACH_LAYOUT(PARSE_LAYOUT)
}
