export const DEVICE_COUNTERS = {
  inSync: { kind: 'gauge', help: '1 while the P4 device is connected and holds the rules' },
  connections: { kind: 'counter', help: 'Times that the P4 device was connected, read back and mended' },
  writes: { kind: 'counter', help: 'Inserts, changes and deletes made in the P4 device' },
  packets: { kind: 'counter', help: 'Packets that the P4 device received' },
} as const;

export const DEVICE_EVENT_COUNTERS = {
  events: { kind: 'counter', help: 'What the P4 program did with packets and messages, by kind' },
} as const;

export const DEVICE_PORT_COUNTERS = {
  packets: { kind: 'counter', help: "Packets that the P4 device sent on the port's switch port" },
  messages: { kind: 'counter', help: "Messages that the P4 device sent on the port's switch port" },
} as const;

type Values<Catalogue> = Readonly<Record<keyof Catalogue, number>>;
type Rows<Catalogue> = readonly (Values<Catalogue> & { readonly name: string })[];

/** As they were last read. Those that the device keeps return to 0 when it restarts. */
export interface DeviceCounters extends Values<typeof DEVICE_COUNTERS> {
  readonly events: Rows<typeof DEVICE_EVENT_COUNTERS>;
  readonly ports: Rows<typeof DEVICE_PORT_COUNTERS>;
}
