import { UserError } from '../common/errors.js';
import { MAX_BOOK_GROUP_MEMBERS } from './limits.js';
import { ListTable } from './list-table.js';
import { OrderTable } from './order-table.js';

const FIRST_SWEEP_MEMBERS = 1 << 20;

/**
 * Which book ports got each live order. It outlives a program. Each book port has a ticket, which it keeps for as long
 * as it stays and which is never given out again, so a change of rules need not touch the orders. A group is a list of
 * tickets.
 */
export class FollowedOrders {
  orders = new OrderTable();
  groups = new ListTable();
  /** By ticket, the port's index in the current program, or -1 if it has gone. */
  portOfTicket = new Int32Array(0);
  private tickets = new Map<string, number>();
  private sweepAtMembers = FIRST_SWEEP_MEMBERS;

  /** Takes the name of each book port, by index, and returns each one's ticket. Other ports have -1. */
  enrol(names: readonly (string | undefined)[]): Int32Array {
    const old = this.tickets;
    const staying = names.some((name) => name !== undefined && old.has(name));
    if (!staying && this.portOfTicket.length > 0) {
      this.orders = new OrderTable();
      this.groups = new ListTable();
    }
    const portOfTicket = new Array<number>(staying ? this.portOfTicket.length : 0).fill(-1);
    this.tickets = new Map();
    const ticketOfPort = Int32Array.from(names, (name, port) => {
      if (name === undefined) return -1;
      const ticket = old.get(name) ?? portOfTicket.length;
      portOfTicket[ticket] = port;
      this.tickets.set(name, ticket);
      return ticket;
    });
    this.portOfTicket = Int32Array.from(portOfTicket);
    return ticketOfPort;
  }

  /** If groups have piled up, drops those that no live order has, renumbers the rest, and returns true. */
  sweepIfDue(): boolean {
    if (this.groups.memberCount < this.sweepAtMembers) return false;
    this.sweep();
    return true;
  }

  private sweep(): void {
    const { starts, members, count } = this.groups;
    const groups = new ListTable();
    const renumbered = new Int32Array(count).fill(-1);
    this.orders.regroup((group) => {
      if (renumbered[group] < 0) {
        const tickets = members
          .subarray(starts[group], starts[group + 1])
          .filter((ticket) => this.portOfTicket[ticket] >= 0);
        renumbered[group] = groups.intern(tickets, tickets.length);
      }
      return renumbered[group];
    });
    this.groups = groups;
    if (groups.memberCount > MAX_BOOK_GROUP_MEMBERS) {
      throw new UserError(
        `live orders went to so many different sets of book ports that these pass the limit of ${MAX_BOOK_GROUP_MEMBERS} members in all`,
      );
    }
    this.sweepAtMembers = Math.max(FIRST_SWEEP_MEMBERS, 2 * groups.memberCount, this.orders.size);
  }
}
