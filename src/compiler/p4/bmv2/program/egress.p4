// ---------------------------------------------------------------- Egress

// Every port gets a copy of every packet. It keeps its own messages, and numbers them in a session of its own.
control SwitchEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    const bit<48> HEARTBEAT_US = 1000000;

    register<bit<64>>(PORT_BITS) port_owners;  // epoch, instance
    register<bit<80>>(PORT_BITS) port_sessions;
    register<bit<64>>(PORT_BITS) port_next;
    register<bit<32>>(PORT_BITS) port_last_packet;
    register<bit<48>>(PORT_BITS) port_sent_us;

    ports_t port_bit = 0;
    bit<64> owner = 0;

    action keep_addresses(ports_t own_bit, bit<32> instance) {
        port_bit = own_bit;
        owner = meta.epoch ++ instance;
    }

    // A source of 0 keeps the feed's.
    action readdress(ports_t own_bit, bit<32> instance, bit<48> mac, bit<32> source, bit<32> destination,
                     bit<16> udp_port, bit<8> ttl) {
        keep_addresses(own_bit, instance);
        hdr.ethernet.destination = mac;
        hdr.ipv4.source = source == 0 ? hdr.ipv4.source : source;
        hdr.ipv4.destination = destination;
        hdr.ipv4.ttl = ttl;
        hdr.udp.destination_port = udp_port;
    }

    table ports {
        key = { standard.egress_port: exact; }
        actions = { keep_addresses; readdress; }
        size = PORT_BITS;
    }

    apply {
        if (ports.apply().miss) {
            mark_to_drop(standard);
            exit;
        }

        bit<32> port = (bit<32>)standard.egress_port;
        bit<16> count = 0;
        bit<16> bytes = MOLD_BYTES;
#if SEQUENCED
#define BLOCK_LENGTH(i) hdr.blocks[i].length
#else
#define BLOCK_LENGTH(i) meta.length
        hdr.mold.setValid();
        hdr.mold.count = 1;
        if (meta.result_0 & port_bit != 0) {
            hdr.prefix.setValid();
            hdr.prefix.length = meta.length;
        }
#endif
#define PRUNE(i)                                                 \
        if (hdr.blocks[i].isValid()) {                           \
            if (meta.result_##i & port_bit == 0) {              \
                hdr.blocks[i].setInvalid();                      \
            } else {                                             \
                count = count + 1;                               \
                port_messages.count(port);                       \
                bytes = bytes + PREFIX_BYTES + BLOCK_LENGTH(i);  \
            }                                                    \
        }
        EACH_MESSAGE(PRUNE)

        bit<48> clock_us = standard.egress_global_timestamp;
        bit<64> holder;
        bit<32> last_packet;
        bit<48> sent_us;
        port_owners.read(holder, port);
        port_sessions.read(hdr.mold.session, port);
        port_next.read(hdr.mold.sequence, port);
        port_last_packet.read(last_packet, port);
        port_sent_us.read(sent_us, port);

        if (holder != owner) {
            // The name is ten letters from A to P. It differs from port to port, and from one start to the next.
            bit<31> chance;
            random(chance, 0, 0x7fffffff);
            bit<40> name = (chance ^ (bit<31>)clock_us) ++ standard.egress_port;
#define LETTER(i) (8w0x41 + (bit<8>)name[4 * i + 3:4 * i])
            hdr.mold.session = LETTER(9) ++ LETTER(8) ++ LETTER(7) ++ LETTER(6) ++ LETTER(5)
                            ++ LETTER(4) ++ LETTER(3) ++ LETTER(2) ++ LETTER(1) ++ LETTER(0);
            hdr.mold.sequence = 1;
            sent_us = clock_us;
            port_owners.write(port, owner);
            port_sessions.write(port, hdr.mold.session);
            port_sent_us.write(port, clock_us);
        } else if (meta.packet_number != last_packet + 1) {
            // The queue dropped packets before they were numbered. Skipping a number shows the subscriber a gap.
            COUNT(QUEUE_OVERFLOW, queue_drops, meta.packet_number - last_packet - 1)
            hdr.mold.sequence = hdr.mold.sequence + 1;
        }
        port_last_packet.write(port, meta.packet_number);
        port_next.write(port, hdr.mold.sequence + (bit<64>)count);

        // A copy that keeps no message serves as a heartbeat when one is due.
        if (count == 0 && meta.message_count > 0 && clock_us - sent_us < HEARTBEAT_US) {
            mark_to_drop(standard);
            exit;
        }
        port_sent_us.write(port, clock_us);
        port_packets.count(port);

        if (meta.message_count > 0) hdr.mold.count = count;
        hdr.udp.length = UDP_BYTES + bytes;
        hdr.ipv4.header_words = 5;
        hdr.ipv4.total_length = IPV4_BYTES + hdr.udp.length;
        hdr.ethernet.ether_type = ETHERTYPE_IPV4;
        truncate((bit<32>)ETHERNET_BYTES + (bit<32>)hdr.ipv4.total_length);  // Cuts off any trailer.
    }
}

control TrustChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control UpdateChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(true, {
            hdr.ipv4.version, hdr.ipv4.header_words, hdr.ipv4.traffic_class, hdr.ipv4.total_length,
            hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.fragment, hdr.ipv4.ttl, hdr.ipv4.protocol,
            hdr.ipv4.source, hdr.ipv4.destination
        }, hdr.ipv4.checksum, HashAlgorithm.csum16);

        // The fields of a pruned block are left out of the sum.
#if SEQUENCED
#define BLOCK_FIELDS(i) , hdr.blocks[i].length, hdr.blocks[i].message
#else
#define BLOCK_FIELDS(i) , hdr.prefix.length, hdr.blocks[i].message
#endif
        update_checksum(true, {
            hdr.ipv4.source, hdr.ipv4.destination, 8w0, hdr.ipv4.protocol, hdr.udp.length,
            hdr.udp.source_port, hdr.udp.destination_port, hdr.udp.length,
            hdr.mold.session, hdr.mold.sequence, hdr.mold.count
            EACH_MESSAGE(BLOCK_FIELDS)
        }, hdr.udp.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.udp);
        packet.emit(hdr.mold);
        packet.emit(hdr.prefix);
        packet.emit(hdr.blocks);
    }
}

PACKAGE_INFO
V1Switch(Parse(), TrustChecksums(), SwitchIngress(), SwitchEgress(), UpdateChecksums(), Deparse()) main;
