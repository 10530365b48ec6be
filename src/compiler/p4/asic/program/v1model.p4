// ---------------------------------------------------------------- What is particular to v1model

// A port to another architecture replaces these macros and the package at the end.

#include <core.p4>
#include <v1model.p4>

#define PARSER_PARAMETERS packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard
#define PARSER_START
#define INGRESS_PARAMETERS inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard
#define PARSED (standard.parser_error == error.NoError)
#define INGRESS_PORT standard.ingress_port
#define SEND_TO(port) standard.egress_spec = port
#define DROP mark_to_drop(standard)

#define COUNTER(name, size) counter(size, CounterType.packets) name;
#define COUNTER_INDEX(index) (bit<32>)index
#define HASHES
#define HASH_SESSION                                                                \
    hash(meta.slot, HashAlgorithm.crc16, 12w0, { hdr.mold.session }, 32w4096);      \
    hash(meta.session, HashAlgorithm.crc32, 32w0, { hdr.mold.session }, 32w0xffffffff);

// An access is one read-modify-write of one cell: `body` may change `value`, and sets `result`.
#define REGISTER(name, index_t, size) register<bit<32>>(size) name;
#define ACCESS(name, cells, index_t, body)                \
    action name(in index_t index, out bit<32> result) {   \
        bit<32> value;                                    \
        cells.read(value, (bit<32>)index);                \
        body                                              \
        cells.write((bit<32>)index, value);               \
    }
#define RUN(access, index, result) { access(index, result); }

// The common part goes here.

control NoChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control SwitchEgress(INGRESS_PARAMETERS) {
    apply {}
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr);
    }
}

PACKAGE_INFO
V1Switch(Parse(), NoChecksums(), SwitchIngress(), SwitchEgress(), NoChecksums(), Deparse()) main;
