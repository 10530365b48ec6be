// ---------------------------------------------------------------- What is particular to TNA

#include <core.p4>
#include <tna.p4>

// The program relies on metadata that starts at 0.
@pa_auto_init_metadata

#define PARSER_PARAMETERS \
    packet_in packet, out headers_t hdr, out metadata_t meta, out ingress_intrinsic_metadata_t arrival
#define PARSER_START packet.extract(arrival); packet.advance(PORT_METADATA_SIZE);
#define INGRESS_PARAMETERS                                                               \
    inout headers_t hdr, inout metadata_t meta, in ingress_intrinsic_metadata_t arrival, \
    in ingress_intrinsic_metadata_from_parser_t from_parser,                             \
    inout ingress_intrinsic_metadata_for_deparser_t for_deparser,                        \
    inout ingress_intrinsic_metadata_for_tm_t for_queues
#define PARSED (from_parser.parser_err == PARSER_ERROR_OK)
#define INGRESS_PORT arrival.ingress_port
#define SEND_TO(port) for_queues.ucast_egress_port = port; for_queues.bypass_egress = 1
#define DROP for_deparser.drop_ctl = 1

#define COUNTER(name, size) Counter<bit<64>, bit<8>>(size, CounterType_t.PACKETS) name;
#define COUNTER_INDEX(index) index

// A table takes at most 32 bits from hashes, so each has an action of its own.
#define HASHES                                                                      \
    Hash<bit<12>>(HashAlgorithm_t.CRC16) slot_hash;                                 \
    Hash<bit<32>>(HashAlgorithm_t.CRC32) session_hash;                              \
    action hash_slot() { meta.slot = slot_hash.get({ hdr.mold.session }); }         \
    action hash_session() { meta.session = session_hash.get({ hdr.mold.session }); }
#define HASH_SESSION hash_slot(); hash_session();

// An access is one read-modify-write of one cell: `body` may change `value`, and sets `result`.
#define REGISTER(name, index_t, size) Register<bit<32>, index_t>(size) name;
#define ACCESS(name, cells, index_t, body)                             \
    RegisterAction<bit<32>, index_t, bit<32>>(cells) name = {          \
        void apply(inout bit<32> value, out bit<32> result) { body }   \
    };
#define RUN(access, index, result) { result = access.execute(index); }

// The common part goes here.

control Deparse(packet_out packet, inout headers_t hdr, in metadata_t meta,
                in ingress_intrinsic_metadata_for_deparser_t for_deparser) {
    apply {
        packet.emit(hdr);
    }
}

// Every packet bypasses egress.
struct nothing_t {}

parser ParseNothing(packet_in packet, out nothing_t hdr, out nothing_t meta, out egress_intrinsic_metadata_t departure) {
    state start {
        packet.extract(departure);
        transition accept;
    }
}

control SwitchEgress(inout nothing_t hdr, inout nothing_t meta, in egress_intrinsic_metadata_t departure,
                     in egress_intrinsic_metadata_from_parser_t from_parser,
                     inout egress_intrinsic_metadata_for_deparser_t for_deparser,
                     inout egress_intrinsic_metadata_for_output_port_t for_port) {
    apply {}
}

control DeparseNothing(packet_out packet, inout nothing_t hdr, in nothing_t meta,
                       in egress_intrinsic_metadata_for_deparser_t for_deparser) {
    apply {}
}

Pipeline(Parse(), SwitchIngress(), Deparse(), ParseNothing(), SwitchEgress(), DeparseNothing()) pipe;

PACKAGE_INFO
Switch(pipe) main;
