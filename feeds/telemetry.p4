// Per-hop network telemetry: each switch on a flow's path reports what one packet met there.

// These stand for the datagram around a report, so that rules can test ipv4.srcAddr or udp.dstPort.
header ipv4_t {
    bit<4> version;
    bit<4> ihl;
    bit<8> diffserv;
    bit<16> totalLen;
    bit<16> identification;
    bit<3> flags;
    bit<13> fragOffset;
    bit<8> ttl;
    bit<8> protocol;
    bit<16> hdrChecksum;
    bit<32> srcAddr;
    bit<32> dstAddr;
}

header udp_t {
    bit<16> srcPort;
    bit<16> dstPort;
    bit<16> length;
    bit<16> checksum;
}

@framing(datagram)
@query_field_exact(hop.switch_id)
@query_field_range(hop.hop_latency)
@query_field_lpm(hop.flow_destination)
// Starts again from 0 every 100 ms.
@query_counter(slow_hops, 100000)
header hop_t {
    bit<4> version;
    bit<1> dropped;
    bit<3> traffic_class;
    bit<32> switch_id;
    bit<12> ingress_port;
    bit<12> egress_port;
    // In nanoseconds.
    bit<32> hop_latency;
    bit<24> queue_depth;
    @address bit<32> flow_source;
    @address bit<32> flow_destination;
}
