// ---------------------------------------------------------------- The feed's numbering

// Drops duplicates and strays, counts gaps, and follows the feed from one session to the next.
control Sequence(in mold_t mold, in bit<48> clock_us, inout metadata_t meta, out bool wanted) {
    const bit<2> UNHEARD = 0;
    const bit<2> OPEN = 1;
    const bit<2> ENDED = 2;
    const bit<48> SILENCE_US = 3000000;
    const bit<64> LARGEST_JUMP = 1 << 20;

    register<bit<2>>(1) feed_status;
    register<bit<80>>(1) feed_session;
    register<bit<80>>(1) ended_session;  // The one before this, whose late repeats must not start it again.
    register<bit<64>>(1) feed_next;
    register<bit<64>>(1) jump_next;  // What would follow on from the last packet that was too far ahead.
    register<bit<48>>(1) heard_us;
    register<bit<32>>(1) epochs;

    apply {
        bit<2> status;
        bit<80> session;
        bit<80> ended;
        bit<64> expected;
        bit<64> after_jump;
        bit<48> heard;
        feed_status.read(status, 0);
        feed_session.read(session, 0);
        ended_session.read(ended, 0);
        feed_next.read(expected, 0);
        jump_next.read(after_jump, 0);
        heard_us.read(heard, 0);
        epochs.read(meta.epoch, 0);
        bit<64> after = mold.sequence + (bit<64>)meta.message_count;
        wanted = false;

        if (mold.sequence == 0) {
            wanted = meta.message_count > 0;  // Unsequenced packets pass as they come.
        } else if (status != UNHEARD && mold.session != session
                   && (mold.session == ended || (status == OPEN && clock_us - heard < SILENCE_US))) {
            COUNT(STRAY_PACKET, stray_packets, 1)
        } else {
            if (status == UNHEARD || mold.session != session) {
                if (status != UNHEARD) {
                    meta.epoch = meta.epoch + 1;
                    epochs.write(0, meta.epoch);
                    now.write(0, 0);
                }
                if (status == ENDED) ended_session.write(0, session);
                status = OPEN;
                expected = mold.sequence;
                feed_session.write(0, mold.session);
                jump_next.write(0, 0);
            }
            heard_us.write(0, clock_us);

            if (after < expected || (after == expected && meta.message_count > 0)) {
                COUNT(DUPLICATE_PACKET, duplicates, meta.message_count)
            } else if (status == ENDED && mold.count != END_OF_SESSION) {
                COUNT(STRAY_PACKET, stray_packets, 1)
            } else if ((mold.sequence |-| expected) > LARGEST_JUMP && mold.sequence != after_jump) {
                COUNT(STRAY_PACKET, stray_packets, 1)
                jump_next.write(0, after);
            } else {
                meta.first_new = (bit<16>)(expected |-| mold.sequence);
                COUNT(DUPLICATE_PACKET, duplicates, meta.first_new)
                COUNT(FEED_GAP, lost, mold.sequence |-| expected)
                expected = after;
                if (mold.count == END_OF_SESSION) status = ENDED;
                wanted = true;
            }
            feed_status.write(0, status);
            feed_next.write(0, expected);
        }
    }
}
