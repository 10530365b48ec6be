import type { ClusterCounters, MemberCounters } from '../telemetry/counters.js';
import { CLUSTER, readSlots } from '../telemetry/shared-counters.js';
import { dayOf, type Place, sequenceOf } from './protocol/agreement.js';
import type { Member } from './protocol/member.js';
import { nameOf } from './protocol/world.js';

function lagOf(place: Place, furthest: Place): number {
  return dayOf(place) === dayOf(furthest) ? furthest - place : sequenceOf(furthest);
}

/** The members as this one sees them, itself first. */
export function clusterCounters(name: string, member: Member, slots: Float64Array): ClusterCounters {
  const { seat, status, peers, register } = member;
  const own = { seat, status: { ...status, place: member.pace?.place ?? 0 } };
  const addresses = new Set([seat, ...peers.present.map((peer) => peer.seat)].map(nameOf));
  const others = peers.all.filter(
    (peer) => peer.isPresent || !(peer.isGone || addresses.has(nameOf(peer.seat))),
  );
  const furthest = Math.max(...[own, ...others].map((one) => one.status?.place ?? 0));
  const members = [own, ...others].map((one): MemberCounters => ({
    address: nameOf(one.seat),
    standing: one.status?.standing ?? 'unreachable',
    next: sequenceOf(one.status?.place ?? 0),
    lag: one.status === undefined ? 0 : lagOf(one.status.place, furthest),
  }));
  return {
    ...readSlots(CLUSTER, slots),
    name,
    level: status.standing === 'level' ? 1 : 0,
    levelMembers: members.filter(({ standing }) => standing === 'level').length,
    natsUp: register.isAway ? 0 : 1,
    lag: members[0].lag,
    members,
  };
}
