// ---------------------------------------------------------------- Ingress

// Sets out the fields of a new message, and moves the directory and the time on.
control Decode(in headers_t hdr, inout metadata_t meta) {
#ifdef INDEX_FIELD
    register<bit<104>>(1 << 16) directory;  // epoch, 1 if taught, symbol
#endif

    apply {
        COUNT(MATCHED_MESSAGE, messages, 1)
        messages.read(meta.serial, 0);
        SET_FIELD(ONE, 1);
        ReadFields.apply(hdr, meta);

#ifdef TIME_FIELD
        bit<128> time;
        bit<64> latest;
        field_values.read(time, TIME_FIELD);
        now.read(latest, 0);
        if (time[127:64] == meta.serial && time[63:0] > latest) now.write(0, time[63:0]);
#endif

#ifdef INDEX_FIELD
        bit<128> index;
        bit<128> symbol;
        field_values.read(index, INDEX_FIELD);
        field_values.read(symbol, SYMBOL_FIELD);
        if (index[127:64] == meta.serial && index[15:0] != 0) {
            if (symbol[127:64] == meta.serial) {
                directory.write((bit<32>)index[15:0], meta.epoch ++ 8w1 ++ symbol[63:0]);
            } else if (TAKES_SYMBOL_FROM_INDEX(meta.type_code)) {
                bit<104> listing;
                directory.read(listing, (bit<32>)index[15:0]);
                if (listing[103:64] == meta.epoch ++ 8w1) SET_FIELD(SYMBOL_FIELD, listing[63:0]);
            }
        }
#endif
    }
}

// One pass over the message at `meta.index`. With the last, its ports are kept as its result, and the next message is up.
control MatchMessage(in headers_t hdr, inout metadata_t meta) {
    Decode() decode;
    Match() match;
    @name("feeder") UpdateAggregate() update_aggregate;
    @name("updater") UpdateVariable() update_variable;

    apply {
        bool done = true;
        if (meta.index >= meta.first_new) {
            if (meta.length < meta.min_length) {
                COUNT(MALFORMED_MESSAGE, malformed, 1)
            } else {
                if (meta.serial == 0) decode.apply(hdr, meta);
                if (meta.due_aggregates == 0 && meta.diagram < meta.diagram_count) match.apply(meta);
                if (meta.due_aggregates != 0) update_aggregate.apply(meta);
                else if (meta.diagram == meta.diagram_count && meta.due_updates != 0) update_variable.apply(meta);
                done = meta.diagram == meta.diagram_count && meta.due_aggregates == 0 && meta.due_updates == 0;
            }
        }
        if (done) {
            if (meta.ports != 0) {
#define KEEP_RESULT(i) if (meta.index == i) meta.result_##i = meta.ports;
                EACH_MESSAGE(KEEP_RESULT)
            }
            meta.serial = 0;
            meta.diagram = 0;
            meta.state = 0;
            meta.ports = 0;
            meta.reached_aggregates = 0;
            meta.index = meta.index + 1;
            meta.offset_bits = meta.offset_bits + ((bit<32>)(PREFIX_BYTES + meta.length) << 3);
            if (meta.index == meta.message_count) meta.phase = SEND;
        }
    }
}

// Order rests on the target serving a resubmitted packet before any new one, as bmv2 does.
control SwitchIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    register<bit<32>>(1) packet_numbers;
#if SEQUENCED
    Sequence() sequence;
#endif
    @name("judge") MatchMessage() match_message;

    action admit(bit<1> bank, bit<16> diagram_count) {
        meta.bank = bank;
        meta.diagram_count = diagram_count;
    }

    // It is read once for a packet, so one write to it changes all the rules between two packets.
    table feed {
        key = { standard.ingress_port: exact; }
        actions = { admit; }
        size = 1;
    }

    apply {
        bool wanted = true;
        if (meta.phase == MATCH) {
            match_message.apply(hdr, meta);
            resubmit_preserving_field_list(KEPT);
            exit;
        }
        if (meta.phase == CHECK) {
            packets_received.count(0);
            wanted = false;
            if (feed.apply().miss || !hdr.udp.isValid()) {
                COUNT(STRAY_PACKET, stray_packets, 1)
            } else if (meta.message_count > MAX_MESSAGES) {
                COUNT(OVERSIZED_PACKET, oversized_packets, 1)
            } else if (standard.parser_error != error.NoError || hdr.ipv4.fragment != 0) {
                COUNT(BAD_PACKET, bad_packets, 1)
#if SEQUENCED
            } else if ((bit<32>)(UDP_BYTES + MOLD_BYTES) + meta.blocks_bytes != (bit<32>)hdr.udp.length) {
                COUNT(BAD_PACKET, bad_packets, 1)
            } else {
                sequence.apply(hdr.mold, standard.ingress_global_timestamp, meta, wanted);
#else
            } else {
                wanted = true;
#endif
            }
            if (wanted && meta.message_count > 0) {
#ifndef TIME_FIELD
                now.write(0, (bit<64>)standard.ingress_global_timestamp * 1000);
#endif
                meta.phase = MATCH;
                resubmit_preserving_field_list(KEPT);
                exit;
            }
        }
        packets_finished.count(0);
        if (wanted) {
            packet_numbers.read(meta.packet_number, 0);
            meta.packet_number = meta.packet_number + 1;
            packet_numbers.write(0, meta.packet_number);
            standard.mcast_grp = ALL_PORTS_GROUP;
        } else {
            mark_to_drop(standard);
        }
    }
}
